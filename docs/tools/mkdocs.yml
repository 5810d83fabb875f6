# From the top of the checkout: mkdocs build --strict -f docs/tools/mkdocs.yml
# MkDocs refuses a configuration that lies directly in the folder of pages.
site_name: napari-dehaze
docs_dir: ..
site_dir: ../../site
exclude_docs: /tools/
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Science:
      - From OME-TIFF to intensities: microscopy-tutorial.md
      - Microscopy: microscopy.md
      - Underwater: underwater.md
      - Many bands: bands.md
  - In napari:
      - Widgets: widgets.md
      - Reviewing and correcting: review.md
      - Inspecting a result: inspect.md
      - A folder at a time: folder.md
  - How it works:
      - Stages and settings: stages.md
      - Choosing a method: methods.md
      - Sky and regions: sky.md
      - The learned sky finder: learned.md
  - Files and scale:
      - Files and batches: files.md
      - Stacks, video and clusters: large.md
  - Reference:
      - Command line: command-line.md
      - Python: python.md
      - Quality: quality.md
      - Speed: performance.md
  - Project:
      - Troubleshooting: troubleshooting.md
      - Architecture: architecture.md
      - Testing: testing.md
      - Citing: citing.md
