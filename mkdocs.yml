site_name: lowcrest
site_description: OFDM radar pulses with a nearly flat envelope, for real transmitters
use_directory_urls: false # The built site opens from the disk.
exclude_docs: /site.py

nav:
  - Start: index.md
  - Jobs:
      - A waveform for a link: jobs/link.md
      - Data and radar in one frame: jobs/frame.md
      - Flatten an NR slot: jobs/flatten.md
      - Flatten a sound-card modem: jobs/modem.md
      - A weak moving target: jobs/radar.md
      - A pulse on an SDR: jobs/sdr.md
      - A multisine: jobs/multisine.md
      - The paper: jobs/paper.md
  - Python: python.md
  - Design:
      - frames.md
      - link.md
      - transmitter.md
      - solvers.md
      - specs.md
      - multisine.md
      - flatten.md
  - Judge:
      - receiver.md
      - analysis.md
      - ccdf.md
      - paper.md
  - Play and capture:
      - export.md
      - Captures: captures.md
      - Verify: verify.md
      - files.md
  - Reference:
      - reference.md
      - SigMF namespace: lowcrest.sigmf-ext.md
      - method.md
      - performance.md
      - architecture.md
      - Upgrading: upgrading.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

hooks: [docs/site.py]
extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/site.py:PlainDocstrings]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
