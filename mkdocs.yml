site_name: botorch-bax
theme:
  name: material
  font: false
nav:
  - index.md
  - idea.md
  - methods.md
  - algorithms.md
  - loop.md
  - campaigns.md
  - measurements.md
  - models.md
  - ax.md
  - tables.md
  - screening.md
  - benchmarks.md
  - results.md
  - speed.md
  - troubleshooting.md
  - architecture.md
  - api.md
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            merge_init_into_class: true
            heading_level: 3
            filters: ["!^_"]
            docstring_options:
              warn_missing_types: false
