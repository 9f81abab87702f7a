site_name: fesgen
site_description: Simulate FES-cycling riders and controllers, and generate their C.
copyright: Research software, not a medical device.
theme:
  variant: classic
  font: false # so that the site loads nothing from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
nav:
  - Home: index.md
  - Tutorials: [tutorials/first-rider.md, tutorials/ride-to-firmware.md, tutorials/own-parts.md]
  - Simulate your rig: [standard-ride.md, rigs.md, adaptation.md, results.md]
  - Fit a rider: [identification.md, logs.md]
  - Run a control study: [sweeps.md, studies.md, stepping.md, tutorials/moving-horizon.md]
  - Stimulate: [safety.md, firmware.md, parameter-blocks.md, live.md]
  - Write your own parts: [components.md, controllers.md, export.md]
  - The paper: [model.md, stability.md, paper.md]
  - What was checked: [validation.md, performance.md]
  - Reference: [commands.md, ride-file.md, api.md, c-header.md, glossary.md, architecture.md]
