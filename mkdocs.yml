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
      - walkthrough.md
      - interpreting.md
      - trouble.md
      - other-tools.md
      - r-package.md
  - Reference:
      - Data:
          - files.md
          - columns.md
      - Design:
          - matching.md
          - balance.md
          - power.md
      - Analysis:
          - study.md
          - effects.md
          - survival.md
          - bounds.md
          - adjustment.md
          - benchmarks.md
          - hypotheses.md
          - calibration.md
          - subclasses.md
      - Running it:
          - reports.md
          - command.md
          - r.md
          - compat.md
          - parallel.md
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
      - methods.md
      - published.md
      - r-agreement.md
      - validity.md
      - balance-results.md
      - calibration-simulations.md
      - speed.md
  - For developers:
      - developing.md
