site_name: multiplex_lsm
site_description: Bayesian latent space models for multiplex networks
docs_dir: build/manual # which docs/pages.py fills
site_dir: build/site
use_directory_urls: false
theme:
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - installing.md
  - Tutorials:
      - tutorials/1_your_own_graphs.md
      - tutorials/2_fruit_trade.md
      - tutorials/3_covariates_and_prediction.md
      - tutorials/4_spreadsheet_to_gephi.md
      - tutorials/5_weighted_trade.md
      - tutorials/6_communities.md
      - tutorials/7_large_network.md
      - tutorials/8_reading_results.md
      - tutorials/9_two_modes.md
      - tutorials/10_dislike.md
      - tutorials/11_waves.md
      - tutorials/12_gravity.md
      - tutorials/13_classrooms.md
      - tutorials/14_who_matters.md
      - tutorials/monastery_demo.md
  - Load your data: [options.md, inputs.md, designs.md]
  - Fit: [model.md, maps.md, factors.md, modes.md, dislike.md, time.md, covariates.md, formulas.md, weights.md, clusters.md, large.md]
  - Check: [findings.md, convergence.md, choosing.md]
  - Look and share: [nodes.md, explorer.md, gallery.md, gephi.md, saving.md, placing.md]
  - Reference: [glossary.md, api.md, algorithms.md, performance.md, validation.md, data.md, spacenet.md, CHANGELOG.md, CONTRIBUTING.md]
