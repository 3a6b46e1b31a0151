site_name: pulsecraft
theme:
  name: readthedocs
  highlightjs: false  # so that the site needs no network
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/spectrum.md
      - tutorials/decays.md
      - tutorials/existing-pulse.md
  - Using it:
      - jobs.md
      - noise.md
      - hardware.md
      - formats.md
      - search.md
      - sequences.md
      - report.md
      - validation.md
      - api.md
  - Background:
      - method.md
      - paper.md
      - benchmarks.md
      - limits.md
