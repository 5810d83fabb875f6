name: napari-dehaze
display_name: napari-dehaze
categories: [Image Processing, Segmentation, IO]

contributions:
  commands:
    - id: napari-dehaze.dehaze
      title: Dehaze
      python_name: napari_dehaze.plugin.opening:dehaze
    - id: napari-dehaze.dark_channel
      title: Dark channel
      python_name: napari_dehaze.plugin.opening:dark_channel
    - id: napari-dehaze.sky_mask
      title: Sky mask
      python_name: napari_dehaze.plugin.opening:sky_mask
    - id: napari-dehaze.regions
      title: Regions
      python_name: napari_dehaze.plugin.opening:regions
    - id: napari-dehaze.airlight
      title: Airlight
      python_name: napari_dehaze.plugin.opening:airlight
    - id: napari-dehaze.transmission
      title: Transmission
      python_name: napari_dehaze.plugin.opening:transmission
    - id: napari-dehaze.refine
      title: Refine
      python_name: napari_dehaze.plugin.opening:refine
    - id: napari-dehaze.recover
      title: Recover
      python_name: napari_dehaze.plugin.opening:recover
    - id: napari-dehaze.white_balance
      title: White balance
      python_name: napari_dehaze.plugin.opening:white_balance
    - id: napari-dehaze.depth
      title: Depth
      python_name: napari_dehaze.plugin.opening:depth
    - id: napari-dehaze.batch
      title: Batch
      python_name: napari_dehaze.plugin.opening:batch
    - id: napari-dehaze.open
      title: Open Image or Video...
      python_name: napari_dehaze.plugin.files.reader:open_files
    - id: napari-dehaze.read
      title: Read an image
      python_name: napari_dehaze.plugin.files.reader:get_reader
    - id: napari-dehaze.write_image
      title: Write an image
      python_name: napari_dehaze.plugin.files.writer:write_image_layer
    - id: napari-dehaze.write_channels
      title: Write channels
      python_name: napari_dehaze.plugin.files.writer:write_channel_layers
    - id: napari-dehaze.write_labels
      title: Write labels
      python_name: napari_dehaze.plugin.files.writer:write_labels_layer
    - id: napari-dehaze.landscape
      title: Landscape sample
      python_name: napari_dehaze.plugin.files.samples:landscape
    - id: napari-dehaze.motorcycle
      title: Motorcycle sample
      python_name: napari_dehaze.plugin.files.samples:motorcycle
    - id: napari-dehaze.grey_hills
      title: Grey hills sample
      python_name: napari_dehaze.plugin.files.samples:grey_hills
    - id: napari-dehaze.cells
      title: Cells sample
      python_name: napari_dehaze.plugin.files.samples:cells

  # napari asks which plugin to use whenever two claim a name, so PNG, JPEG and TIFF are left out.
  # Of folders it lets a reader claim all or none, and a Zarr store is a folder.
  readers:
    - command: napari-dehaze.read
      accepts_directories: true
      filename_patterns: [
        "*.heic", "*.heif", "*.hif", "*.zarr",
        "*.dng", "*.arw", "*.cr2", "*.cr3", "*.nef", "*.nrw", "*.orf", "*.pef", "*.raf", "*.rw2",
        "*.srw", "*.mp4", "*.m4v", "*.mov", "*.mkv", "*.webm", "*.avi", "*.mpg", "*.mpeg", "*.mts",
        "*.m2ts", "*.wmv", "*.flv",
      ]

  writers:
    - command: napari-dehaze.write_image
      display_name: image with its metadata
      layer_types: [image]
      filename_extensions: [.tif, .tiff, .png, .jpg, .jpeg, .webp, .bmp, .heic]
    - command: napari-dehaze.write_channels
      display_name: channels of one OME image
      layer_types: ["image{2,512}"]
      filename_extensions: [.ome.tif, .ome.tiff, .tif, .tiff, .ome.zarr, .zarr]
    - command: napari-dehaze.write_labels
      display_name: labels
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .png]

  sample_data:
    - {command: napari-dehaze.landscape, key: landscape, display_name: Landscape (simulated)}
    - {command: napari-dehaze.motorcycle, key: motorcycle, display_name: Motorcycle (simulated)}
    - {command: napari-dehaze.grey_hills, key: grey_hills, display_name: Grey hills (simulated)}
    - {command: napari-dehaze.cells, key: cells, display_name: Cells (simulated)}

  widgets:
    - {command: napari-dehaze.dehaze, display_name: Dehaze}
    - {command: napari-dehaze.dark_channel, display_name: Dark channel}
    - {command: napari-dehaze.sky_mask, display_name: Sky mask}
    - {command: napari-dehaze.regions, display_name: Regions}
    - {command: napari-dehaze.airlight, display_name: Airlight}
    - {command: napari-dehaze.transmission, display_name: Transmission}
    - {command: napari-dehaze.refine, display_name: Refine}
    - {command: napari-dehaze.recover, display_name: Recover}
    - {command: napari-dehaze.white_balance, display_name: White balance}
    - {command: napari-dehaze.depth, display_name: Depth}
    - {command: napari-dehaze.batch, display_name: Batch}

  submenus:
    - {id: napari-dehaze/stages, label: Dehazing stages}

  menus:
    napari/layers/filter:
      - command: napari-dehaze.dehaze
      - submenu: napari-dehaze/stages
    napari-dehaze/stages:
      - {command: napari-dehaze.dark_channel, group: stages@1}
      - {command: napari-dehaze.sky_mask, group: stages@2}
      - {command: napari-dehaze.regions, group: stages@3}
      - {command: napari-dehaze.airlight, group: stages@4}
      - {command: napari-dehaze.transmission, group: stages@5}
      - {command: napari-dehaze.refine, group: stages@6}
      - {command: napari-dehaze.recover, group: stages@7}
      - {command: napari-dehaze.white_balance, group: stages@8}
      - {command: napari-dehaze.depth, group: stages@9}
    napari/layers/segment:
      - command: napari-dehaze.sky_mask
      - command: napari-dehaze.regions
    napari/layers/measure:
      - command: napari-dehaze.depth
    napari/file/io_utilities:
      - command: napari-dehaze.open
      - command: napari-dehaze.batch
