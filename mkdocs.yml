site_name: analog-vec
site_description: Operator spreading on neutral-atom machines
strict: true
use_directory_urls: false  # so that site/index.html opens without a server

theme:
  name: material
  font: false  # nothing is fetched from the web
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [wrap.css]
hooks: [tools/site_hooks.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_", "!^model_config$"]
            heading_level: 3
            members_order: source
            line_length: 80
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list

# tools/site_hooks.py makes index.md, notebook.md and reference.md.
nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - method.md
      - Notebook: notebook.md
      - glossary.md
  - Design an experiment:
      - models.md
      - protocols.md
      - devices.md
      - hybrid.md
      - extensions.md
  - Run it:
      - emulation.md
      - hardware.md
      - analysis.md
  - Look up:
      - experiment-file.md
      - api.md
      - reference.md
      - accuracy.md
      - paper-map.md
      - architecture.md
