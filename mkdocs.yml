site_name: Gig Matcher
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [manual/hooks.py]

theme:
  name: readthedocs
  # It would fetch a script from another host.
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
markdown_extensions:
  - toc:
      permalink: true

nav:
  - Start:
      - Gig Matcher: index.md
      - Tutorial: tutorial.md
      - concepts.md
  - Recipes:
      - recipes/staffing.md
      - recipes/couriers.md
      - recipes/panels.md
      - recipes/reviewers.md
  - Try it on your data:
      - markets.md
      - tables.md
      - bids.md
      - Backtest: backtest.md
      - simulation.md
      - forecast.md
      - offline.md
  - Build on it:
      - integration.md
      - app-server.md
      - records.md
      - live.md
      - Roles, places and waits: dispatch.md
      - python.md
  - Run it:
      - deploy.md
      - operations.md
      - commands.md
      - guarantees.md
      - monitoring.md
      - security.md
      - upgrading.md
      - formats.md
  - Understand it:
      - lookahead.md
      - learning.md
      - paper.md
      - quality.md
      - speed.md
  - Reference:
      - reference/commands.md
      - reference/python.md
  - Change it:
      - development.md
      - extending.md
