global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: matcher
    # The service's name has an address for each node, so --scale needs no change here.
    dns_sd_configs:
      - names: [node]
        type: A
        port: 9464
        refresh_interval: 5s
