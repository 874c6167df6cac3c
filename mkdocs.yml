site_name: simsens-r
site_description: Optimal matching and sensitivity analysis for observational studies
strict: true
use_directory_urls: false # so that the pages open from a folder too
exclude_docs: "*.py*"

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would come from the network
  navigation_depth: 3

extra_css: [assets/manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's anchors, which keep Greek letters, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/assets/choices.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Guide:
      - guide/walkthrough.md
      - guide/interpreting.md
      - guide/trouble.md
      - guide/other-tools.md
      - guide/r-package.md
  - Reference:
      - Data:
          - reference/files.md
          - reference/columns.md
      - Design:
          - reference/matching.md
          - reference/balance.md
          - reference/power.md
      - Analysis:
          - reference/study.md
          - reference/effects.md
          - reference/survival.md
          - reference/bounds.md
          - reference/adjustment.md
          - reference/benchmarks.md
          - reference/hypotheses.md
          - reference/calibration.md
          - reference/subclasses.md
      - Running it:
          - reference/reports.md
          - reference/command.md
          - reference/r.md
          - reference/compat.md
          - reference/parallel.md
      - Functions and classes:
          - analyze: reference/api/study.md
          - read_table, Survival: reference/api/data.md
          - match, Design: reference/api/matching.md
          - effect: reference/api/effects.md
          - sensitivity, power: reference/api/bounds.md
          - calibrate, subclass_sensitivity: reference/api/models.md
          - reference/api/r.md
          - reference/api/errors.md
  - Evidence:
      - evidence/methods.md
      - evidence/published.md
      - evidence/r-agreement.md
      - evidence/validity.md
      - evidence/balance-results.md
      - evidence/calibration-simulations.md
      - evidence/speed.md
  - For developers:
      - developing.md
