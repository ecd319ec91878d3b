site_name: botorch-bax
theme:
  name: material
  font: false
nav:
  - index.md
  - tables.md
  - runs.md
  - report.md
  - screening.md
  - spaces.md
  - loop.md
  - algorithms.md
  - simulators.md
  - parallel.md
  - campaigns.md
  - safety.md
  - measurements.md
  - models.md
  - ax.md
  - methods.md
  - idea.md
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
