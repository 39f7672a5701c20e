site_name: repulsive_hmm_kit
site_dir: build/site
strict: true
use_directory_urls: false  # The pages then open from a folder, without a server.
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: repulsive_hmm_kit/
hooks: [docs/hooks.py]
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

extra_css: [course.css]

markdown_extensions:
  - attr_list
  - md_in_html
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            members: false
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - movehmm.md
      - glossary.md
      - CHANGELOG.md
  - The course: []  # docs/hooks.py lists the notebooks.
  - Using it:
      - input.md
      - uneven.md
      - fit.md
      - diagnostics.md
      - behaviours.md
      - labels.md
      - covariates.md
      - animals.md
      - streams.md
      - analysis.md
      - plots.md
      - explorer.md
      - interface.md
      - saving.md
  - The method:
      - model.md
      - departures.md
      - studies.md
      - performance.md
  - Reference:
      - reference/index.md
      - reference/streams.md
      - reference/plot.md
      - reference/datasets.md
      - reference/emissions.md
      - reference/studies.md
      - reference/widgets.md
  - Developing:
      - contributing.md
      - architecture.md
