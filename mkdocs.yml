site_name: pulsecraft
theme:
  name: readthedocs
  highlightjs: false  # so that the site needs no network
extra_css: [reference.css]
hooks: [docs/reference_hook.py]
exclude_docs: |
  *.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            # The fields of a record are its arguments, though no signature lists them.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions: [pymdownx.superfences]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/nitroxide.md
      - tutorials/echo-decay.md
      - tutorials/spectrum.md
      - tutorials/decays.md
      - tutorials/nv-centre.md
      - tutorials/existing-pulse.md
  - Using it:
      - jobs.md
      - experiments.md
      - compiling.md
      - noise.md
      - hardware.md
      - formats.md
      - tables.md
      - search.md
      - sequences.md
      - report.md
      - validation.md
      - api.md
      - reference.md
  - Background:
      - method.md
      - paper.md
      - benchmarks.md
      - limits.md
