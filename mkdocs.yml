site_name: mcsim
site_description: Monte Carlo studies that can be trusted, and long-memory time series
use_directory_urls: false
hooks: [scripts/site_hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]

validation:
  omitted_files: warn
  anchors: warn

nav:
  - index.md
  - Studies:
      - studies.md
      - trust.md
      - experiments.md
      - r.md
      - verdicts.md
      - report.md
      - summarise.md
      - solve.md
      - clusters.md
  - Fits:
      - fitting.md
      - data-files.md
      - methods.md
      - calibration.md
  - Papers:
      - papers/chan-palma-1998.md
      - papers/galbraith-zinde-walsh-2001.md
      - papers/katayama-2007.md
      - papers/ling-li-1997.md
      - papers/tsai-chan-2003.md
  - Reference:
      - cli.md
      - python.md
      - reference.md
      - storage.md
      - performance.md
      - limits.md
      - upgrading.md
      - glossary.md
  - Extending:
      - plugins.md
      - extending-the-toolkit.md
      - architecture.md
      - contributing.md
