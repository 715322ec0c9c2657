# The manual as a site, which needs neither a server nor the internet. The service serves it under /manual/.
site_name: hdemg-streamer
site_dir: streamer/web/manual
use_directory_urls: false
exclude_docs: /theme/
hooks: [docs/theme/hooks.py]
theme:
  name: null
  custom_dir: docs/theme
markdown_extensions:
  - toc: {permalink: "#"}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Guide:
      - Start: index.md
      - tutorial.md
      - rig.md
      - visit.md
      - results.md
      - trust.md
      - measurements.md
      - glossary.md
  - Reference:
      - methods.md
      - accuracy.md
      - configuration.md
      - commands.md
      - devices.md
      - files.md
      - formats.md
      - programming.md
      - simulator.md
      - deployment.md
  - For contributors:
      - architecture.md
      - extending.md
