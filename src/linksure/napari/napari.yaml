name: linksure
display_name: linksure
categories: [Measurement, Visualization]
contributions:
  commands:
    - id: linksure.read
      title: Open a linksure result
      python_name: linksure.napari.reader:get_reader
    - id: linksure.track
      title: Track spots with linksure
      python_name: linksure.napari.widget:TrackWidget
  readers:
    - command: linksure.read
      filename_patterns: ["*run.json"]
      accepts_directories: false  # napari would offer linksure for every folder, result or not
  widgets:
    - command: linksure.track
      display_name: Track spots
