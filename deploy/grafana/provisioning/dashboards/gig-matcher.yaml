apiVersion: 1
providers:
  - name: gig-matcher
    type: file
    options:
      path: /etc/grafana/dashboards
