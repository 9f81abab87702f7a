site_name: fesgen
site_description: Simulate FES-cycling riders and controllers, and generate their C.
copyright: Research software, not a medical device.
theme:
  name: material
  font: false # so that the site loads nothing from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as in the repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorials:
      - My first rider: tutorials/first-rider.md
      - From a measured ride to firmware: tutorials/ride-to-firmware.md
      - My own controller and component: tutorials/own-parts.md
  - Simulate:
      - The standard ride: standard-ride.md
      - Motors, power and the road: rigs.md
      - Adaptation: adaptation.md
      - A smoother turn: whole-turn.md
      - Sweeps and tuning: sweeps.md
      - Pictures and the report: pictures.md
  - Fit a rider:
      - Fitting and replay: identification.md
      - Measurement logs: logs.md
  - Build a rig:
      - Firmware: firmware.md
      - Parameter blocks: parameter-blocks.md
      - Safety: safety.md
      - Live rides: live.md
  - Extend:
      - Components: components.md
      - Controllers: controllers.md
      - Export: export.md
      - The simulator's C: generated-c.md
  - The paper:
      - From the paper to the code: paper.md
      - The paper's model: model.md
      - Stability: stability.md
  - Reference:
      - Commands: commands.md
      - Keys of the ride file: ride-file.md
      - Python API: api.md
      - C header: c-header.md
      - Glossary: glossary.md
      - Architecture: architecture.md
  - Measured figures:
      - Riders and models: validation.md
      - Allocations, learning and tuning: validation-control.md
      - Safety, rigs and firmware: validation-rigs.md
      - Fits and replay: validation-fits.md
      - Performance: performance.md
