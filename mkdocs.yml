site_name: gr-dce
site_description: Discriminatory channel estimation for GNU Radio
use_directory_urls: false  # so that the site also works when it is opened from the disk
site_dir: build/site
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false  # nothing is fetched from the network
  features: [content.code.copy, navigation.sections, navigation.footer]

extra_css: [site.css]
hooks: [tools/site_hooks.py]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            merge_init_into_class: true
            docstring_options: {warn_missing_types: false}

nav:
  - Home: index.md
  - Getting started:
      - install.md
      - tutorial.md
      - theory.md
      - glossary.md
  - Guides:
      - guides/reproduce-the-paper.md
      - guides/own-channel.md
      - guides/own-method.md
      - guides/own-block.md
      - guides/secret-file.md
      - guides/to-a-testbed.md
  - What it protects:
      - threat-model.md
      - secrecy.md
      - audit.md
  - Simulating:
      - simulation.md
      - channels.md
      - methods.md
      - arrays.md
      - bounds.md
  - Real waveforms:
      - waveform.md
      - front-ends.md
      - testbed.md
      - recording.md
  - Reference:
      - command-line.md
      - options.md
      - blocks.md
      - formats.md
      - The SigMF extension: dce.sigmf-ext.md
      - performance.md
      - Python interface: api.md
      - The theory's functions: kernels.md
  - Project:
      - architecture.md
      - citing.md
      - contributing.md
      - changelog.md
