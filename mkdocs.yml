site_name: detsched
site_description: Scheduling with deteriorating jobs
site_dir: build/site
hooks: [docs/site/hooks.py]
exclude_docs: |
  /site/*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

extra_css: [site/style.css]
extra_javascript: [site/mathematics.js, site/mathjax/tex-svg.js]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

# Links name their files, so that the pages also open straight from the folder.
use_directory_urls: false

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Learn:
      - lesson.md
      - guides/verify-an-algorithm.md
      - guides/warm-start-a-solver.md
      - guides/validate-a-claim.md
      - The notebook: tour.md
      - glossary.md
  - Use:
      - problems.md
      - custom.md
      - gallery.md
      - solving.md
      - files.md
      - checking.md
      - studies.md
  - Understand:
      - algorithms.md
      - models.md
      - formulations.md
      - proofs.md
      - claims.md
      - errata.md
      - benchmarks.md
  - API reference:
      - Overview: api.md
      - api/instances.md
      - api/solving.md
      - api/models.md
      - api/heuristics.md
      - api/checking.md
      - api/studies.md
      - api/extending.md
  - Develop:
      - architecture.md
      - contributing.md
