# `make docs` builds the manual into build/manual. Its pages load nothing from the network.
site_name: linksure
site_dir: build/manual
use_directory_urls: false
strict: true
exclude_docs: site/*.py
hooks: [docs/site/hooks.py]
extra_css: [site/manual.css]
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/site/docstrings.py]
            filters: ["!^_", "^__call__$"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
nav:
  - linksure: index.md
  - Getting started:
      - app.md
      - tutorial.md
      - tutorial-conditions.md
      - switching.md
      - glossary.md
  - Tracking:
      - detection.md
      - tracker.md
      - probabilities.md
      - checks.md
      - masks.md
      - revising.md
      - report.md
      - napari.md
      - batches.md
      - paper-trackers.md
  - Measuring:
      - diffusion.md
      - residence.md
      - comparing.md
      - single-tracks.md
      - draws.md
  - Reference:
      - commands.md
      - api.md
      - reference.md
      - formats.md
      - result-folder.md
      - platforms.md
  - Methods:
      - benchmarks.md
      - model.md
      - association.md
      - architecture.md
