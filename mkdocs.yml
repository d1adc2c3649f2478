site_name: tieswitch
site_description: Minimum-loss reconfiguration of power distribution networks
site_dir: build/site
use_directory_urls: false  # so that the built pages open from disk

# A new page needs a line here and a row in the README's table.
nav:
  - Home: README.md
  - Using it:
      - Walk-through: walkthrough.md
      - Command line: cli.md
      - Python: python.md
      - Faults: faults.md
      - Schedules: schedule.md
      - Report: report.md
      - Batches: batch.md
  - Formats:
      - Overview: formats.md
      - MATPOWER: formats/matpower.md
      - REDS: formats/reds.md
      - pandapower: formats/pandapower.md
      - power-grid-model: formats/power-grid-model.md
      - OpenDSS: formats/opendss.md
      - OpenDSS scripts: formats/opendss-scripts.md
      - Spreadsheets: formats/tables.md
      - Profiles: formats/profiles.md
  - How it works:
      - Methods: methods.md
      - Switching: switching.md
      - Proofs: proofs.md
      - The mixed-integer model: mip.md
      - Benchmarks: benchmarks.md
  - API reference: reference.md
  - For contributors:
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md

theme:
  name: material
  font: false  # no fonts from other sites
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, src]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
