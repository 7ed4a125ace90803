# Build with `make docs`. The site uses no network: no web fonts, and equations as MathML.
site_name: wbc_tcfm
site_dir: build/site
strict: true
use_directory_urls: false  # So that the pages also open as files.
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /repository/
hooks: [docs/hooks.py]
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]

extra:
  generator: false

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            members_order: [__all__, source]
            separate_signature: true
            merge_init_into_class: true
            heading_level: 2
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: README.md
  - Tutorials:
      - tutorials/python.md
      - tutorials/learning.md
  - How-to guides:
      - how-to/installing.md
      - how-to/robots.md
      - how-to/scenarios.md
      - how-to/commands.md
      - how-to/contact.md
      - how-to/velocity.md
      - how-to/collisions.md
      - how-to/closed-chains.md
      - how-to/simulation.md
      - how-to/studies.md
      - how-to/priorities.md
      - how-to/teaching.md
      - how-to/parallel.md
      - how-to/viewing.md
      - how-to/explain.md
      - how-to/ros.md
      - how-to/tuning.md
      - how-to/hardware.md
  - Concepts:
      - concepts/overview.md
      - concepts/qp.md
      - concepts/tasks.md
      - concepts/limits.md
      - concepts/contacts.md
      - concepts/controllers.md
      - concepts/references.md
      - concepts/estimator.md
      - concepts/safety.md
      - concepts/learning.md
      - concepts/metrics.md
  - Reference:
      - reference/python.md
      - reference/wbc_controller.md
      - reference/tcfm_learner.md
      - reference/scenario.md
      - reference/commands.md
      - reference/ros.md
      - reference/urdf.md
      - reference/demonstrations.md
      - reference/files.md
      - reference/architecture.md
  - Results:
      - results.md
      - repository/benchmarks/README.md
      - repository/benchmarks/lober/README.md
      - repository/benchmarks/modugno/README.md
      - repository/benchmarks/mronga/README.md
  - glossary.md
  - bibliography.md
  - repository/CONTRIBUTING.md
