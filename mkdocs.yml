site_name: quantlib-ext
site_description: CDO tranches and default baskets for QuantLib-Python
strict: true
site_dir: target/site
# Pages then open straight from the folder, with no server.
use_directory_urls: false

nav:
  - Home: index.md
  - Tutorial:
      - tutorial/first-price.md
      - tutorial/desk-day.md
      - quantlib.md
  - How-to:
      - how-to/choose-a-model.md
      - how-to/contracts.md
      - how-to/calibrate.md
      - how-to/risk.md
      - how-to/books.md
      - how-to/index-options.md
      - how-to/break-even.md
      - how-to/own-model.md
      - how-to/read-files.md
      - how-to/cluster.md
  - Reference:
      - reference/index.md
      - reference/conventions.md
      - reference/commands.md
      - reference/tables.md
      - reference/model-files.md
      - Python:
          - reference/pools.md
          - reference/contracts.md
          - reference/engines.md
          - reference/copulas.md
          - reference/dynamic-models.md
          - reference/calibration.md
          - reference/risk.md
          - reference/books.md
          - reference/files.md
          - reference/break-even.md
          - reference/plot.md
          - reference/errors.md
  - Methods:
      - methods/engines.md
      - methods/copulas.md
      - methods/base-correlation.md
      - methods/implied-factor.md
      - methods/thresholds.md
      - methods/dynamic.md
      - methods/calibration.md
      - methods/risk.md
      - methods/index-options.md
      - methods/break-even.md
      - methods/papers.md
      - methods/bibliography.md
  - Performance: performance.md
  - Project:
      - project/CHANGELOG.md
      - project/CONTRIBUTING.md
      - architecture.md

not_in_nav: /project/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The theme would fetch its fonts from the network.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

extra_css: [style.css]

markdown_extensions:
  - tables
  - toc:
      permalink: true
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences

hooks:
  - scripts/manual/formulas.py
  - scripts/manual/links.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [scripts/manual/signatures.py]
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
