"""Every action, key and mouse gesture. The menus, the tooltips and the page of shortcuts come from here."""

from typing import NamedTuple

from PySide6.QtGui import QKeyEvent, QKeySequence


class Binding(NamedTuple):
    text: str
    icon: str = ""
    keys: tuple[str, ...] = ()
    tip: str = ""


# fmt: off
ACTIONS = {
    "open": Binding("Open…", "folder-open-outline", ("Ctrl+O",), "Open a scan, map, mask, tracts or a study"),
    "open-folder": Binding("Open a DICOM or BIDS folder…", "folder-multiple-image", ("Ctrl+Shift+O",)),
    "import-regions": Binding("Import masks or labels as regions…", "import"),
    "demo": Binding("Try the demo", "brain"),
    "save": Binding("Save", "content-save-outline", ("Ctrl+S",), "Save the study as one .dmri file"),
    "save-as": Binding("Save as…", "", ("Ctrl+Shift+S",)),
    "export-layer": Binding("Export this layer…", "export", ("Ctrl+E",)),
    "export-maps": Binding("Export all tensor maps…"),
    "export-fsl": Binding("Export the tensor maps for FSL…"),
    "export-labels": Binding("Export regions as a label image…"),
    "export-all": Binding("Export study, tables, tracts and reports…"),
    "screenshot": Binding("Save a screenshot…", "camera-outline", ("Ctrl+P",), "Save the views at print resolution"),
    "close": Binding("Close the study", "", ("Ctrl+W",)),
    "quit": Binding("Quit", "", ("Ctrl+Q",)),
    "undo": Binding("Undo", "undo", ("Ctrl+Z",)),
    "redo": Binding("Redo", "redo", ("Ctrl+Shift+Z", "Ctrl+Y")),
    "rename": Binding("Rename", "", ("F2",)),
    "duplicate": Binding("Duplicate", "content-duplicate", ("Ctrl+D",)),
    "delete": Binding("Delete the layer", "trash-can-outline", ("Ctrl+Del",)),
    "raise": Binding("Move up", "chevron-up"),
    "lower": Binding("Move down", "chevron-down"),
    "copy-command": Binding("Copy as command", "console-line", (), "Copy the command line that repeats this step"),
    "correct": Binding("Correct", "image-auto-adjust", ("Ctrl+K",),
                       "Correct noise, motion and distortion, as suits this scan"),
    "correct-reverse": Binding("Correct with a reversed scan…"),
    "correct-field_map": Binding("Correct with a field map…"),
    "correct-reference": Binding("Correct to a T1 or T2 image…"),
    "shift-map": Binding("Shift map", "", (), "Show how far the distortion displaced each voxel"),
    "noise-map": Binding("Noise map", "", (), "Show the noise that denoising found"),
    "register": Binding("Register to the scan…", "vector-combine", (),
                        "Move an image or another visit rigidly onto the scan, with its regions"),
    "quality": Binding("Quality", "clipboard-check-outline", ("Ctrl+J",), "Judge SNR, outliers, motion and directions"),
    "snr": Binding("SNR of every slice and volume"),
    "snr-map": Binding("SNR map"),
    "snr-patches": Binding("Show and move the patches", "", (), "The tissue and the air on which SNR is measured"),
    "repeats": Binding("SNR and averages from repeats…"),
    "rescan": Binding("Compare with a rescan…"),
    "rank-protocols": Binding("Compare protocols…"),
    "uniformity": Binding("Uniformity of a phantom"),
    "sense": Binding("Plan SENSE", "", (), "SNR, blurring and distortion against the reduction factor"),
    "reconstruct": Binding("Reconstruct SENSE k-space…"),
    "timings": Binding("Pulse timings…"),
    "qspace": Binding("Q-space maps"),
    "axons": Binding("Axon diameter and density"),
    "protocol": Binding("Design a protocol"),
    "simulate": Binding("Simulate the protocol", "", (), "The spread of the radii that it recovers"),
    "batch": Binding("Apply to a cohort in BIDS…", "account-group-outline", (), "Repeat this study's steps on many"),
    "batch-table": Binding("Apply to a table of subjects…"),
    "open-cohort": Binding("Open a cohort…"),
    "statistics": Binding("Statistics of a table…"),
    "fit": Binding("Fit", "blur", ("Ctrl+F",), "Find the brain or the cord, and fit diffusion tensors"),
    "fit-brain": Binding("Fit as a brain", "", (), "If the scan was taken for a cord"),
    "fit-cord": Binding("Fit as a spinal cord", "", (), "If the scan was not seen to be a cord"),
    "segment-cord": Binding("Find the cord", "", (), "In the selected image, or in the scan"),
    "cord-clicks": Binding("Guide it by clicks"),
    "grow": Binding("Grow on FA", "", (), "Grow this region over connected voxels of high FA"),
    "place-landmarks": Binding("Place vertebral landmarks"),
    "open-landmarks": Binding("Import disc labels or levels…"),
    "cord-area": Binding("Area and diameters"),
    "centre-line": Binding("Centre line"),
    "sectors": Binding("Four sectors", "", (), "Left, right, front and back, as regions"),
    "cord-adc": Binding("ADC across the cord"),
    "slice-stats": Binding("Values by slice and level"),
    "pva": Binding("Partial volume", "", (), "Values against depth and cut-off, and weighted histograms"),
    "pva-weights": Binding("Show the PVA weights"),
    "profile": Binding("Profile", "chart-bell-curve-cumulative", (), "Plot the maps along these tracts"),
    "open-normative": Binding("Compare with a normative set…"),
    "build-normative": Binding("Build a normative set…"),
    "lesions": Binding("Analyse as lesions", "", (), "List this region's lesions, each against its mirror image"),
    "midline": Binding("Show and adjust the midline"),
    "tissue": Binding("Tissue histograms"),
    "tissue-masks": Binding("Tissue masks"),
    "callosum": Binding("Callosum and its tracts"),
    "callosum-parts": Binding("Ten parts of the callosum"),
    "draw": Binding("Draw", "draw", ("Ctrl+N",), "Start a new region with the brush"),
    "track": Binding("Track", "chart-sankey-variant", ("Ctrl+T",),
                     "Track from the current region, or the whole brain if there is none"),
    "track-all": Binding("Track the whole brain"),
    "measure": Binding("Measure", "table-large", ("Ctrl+M",), "Show the statistics of regions and tracts"),
    "report": Binding("Report", "file-chart-outline", ("Ctrl+R",), "Write a report as PDF, HTML or a workbook"),
    "add-map": Binding("Add this map as a layer", "layers-plus"),
    "new-region": Binding("New region", "plus"),
    "copy-up": Binding("Copy this slice to the next", "", ("]",)),
    "copy-down": Binding("Copy this slice to the one before", "", ("[",)),
    "interpolate": Binding("Interpolate between slices", "", ("I",)),
    "erode": Binding("Erode"),
    "dilate": Binding("Dilate"),
    "smooth": Binding("Smooth"),
    "largest": Binding("Keep the largest part"),
    "fill-holes": Binding("Fill holes"),
    "mirror": Binding("Mirror left to right", "flip-horizontal"),
    "union": Binding("Union with…", "set-all"),
    "intersection": Binding("Intersection with…", "set-center"),
    "difference": Binding("Difference with…", "set-left"),
    "threshold": Binding("Threshold the map", "contrast-box", (), "Make a region from a range of this map"),
    "locate-region": Binding("Go to the region", "target", ("G",)),
    "dissect": Binding("Dissect", "filter-outline", (), "Select among these tracts by regions, length and mean FA"),
    "merge": Binding("Merge the visible tracts", "call-merge"),
    "density": Binding("Density map", "blur-linear", (), "Count the streamlines in each voxel"),
    "visits": Binding("Visit map", "", (), "The share of the streamlines that pass each voxel"),
    "tract-region": Binding("Make a region", "", (), "Make a region of the voxels that these tracts pass"),
    "arrival": Binding("Arrival time map"),
    "alignment": Binding("Alignment map"),
    "layout-four": Binding("Four views", "view-grid-outline", ("4",)),
    "layout-one": Binding("One view", "square-outline", ("1",)),
    "layout-3d": Binding("3D view alone", "cube-outline", ("3",)),
    "layout-lightbox": Binding("Lightbox", "view-module-outline", ("2",)),
    "reset-views": Binding("Reset zoom and camera", "fit-to-screen-outline", ("R",)),
    "radiological": Binding("Radiological (patient's left on the right)"),
    "smooth-pixels": Binding("Smooth the pixels"),
    "crosshair": Binding("Show the crosshair", "", ("C",)),
    "signal": Binding("Signal against the fit", "chart-scatter-plot"),
    "gradients": Binding("Gradients", "axis-arrow", (), "See the directions, and leave volumes out"),
    "fix-gradients": Binding("Fix the table"),
    "light": Binding("Light theme", "weather-sunny"),
    "manual": Binding("Manual", "help-circle-outline", ("F1",), "Open the manual at the page for the selected layer"),
    "tutorials": Binding("Tutorials", "school-outline"),
    "shortcuts": Binding("Keys and mouse", "keyboard-outline", ("Shift+F1",)),
    "about": Binding("About dMRI Studio"),
}

TOOLS = {
    "crosshair": Binding("Crosshair", "cursor-default-outline", ("V",),
                         "Drag to move the crosshair. Right-drag sets window and level."),
    "brush": Binding("Brush", "brush", ("B",), "Drag to paint, right-drag to erase."),
    "eraser": Binding("Eraser", "eraser", ("E",), "Drag to erase."),
    "polygon": Binding("Polygon", "vector-polygon", ("P",), "Click or drag points. Enter fills, Shift+Enter erases."),
    "lasso": Binding("Lasso", "lasso", ("L",), "Drag around an area to fill it, right-drag to erase it."),
    "rectangle": Binding("Rectangle", "rectangle-outline", ("T",), "Drag to fill, right-drag to erase."),
    "ellipse": Binding("Ellipse", "ellipse-outline", ("O",), "Drag to fill, right-drag to erase."),
    "fill": Binding("Fill", "format-color-fill", ("F",), "Click in an outline to fill it. Right-click erases."),
    "wand": Binding("Wand", "auto-fix", ("W",), "Click to grow over like values; drag sideways for more or less."),
    "sphere": Binding("Sphere", "sphere", ("S",), "Click to place a sphere, and drag it in any view."),
    "move": Binding("Move", "cursor-move", ("M",), "Drag a region in any view. Its tracts follow."),
    "path": Binding("Path", "map-marker-path", ("H",), "After fast marching, point to see a path. Click to keep it."),
    "pick": Binding("Pick tracts", "content-cut", ("K",), "Click or lasso in 3D; Shift adds. Right-drag turns."),
    "cord": Binding("Cord clicks", "target-variant", ("J",), "Click the middle of the cord where it was missed."),
    "landmarks": Binding("Landmarks", "format-list-numbered", ("N",),
                         "Click each disc on the sagittal slice. Backspace removes the lowest."),
    "patch": Binding("SNR patch", "select-drag", ("Q",), "Drag a patch of tissue or of air within its slice."),
    "ruler": Binding("Ruler", "ruler", ("U",), "Drag to measure. Backspace removes the last ruler."),
}

# Keys that act on the view under the mouse.
VIEW_KEYS = {
    "next-slice": Binding("Next slice", "", ("Up", "PgUp")),
    "previous-slice": Binding("Previous slice", "", ("Down", "PgDown")),
    "next-volume": Binding("Next volume", "", ("Right",)),
    "previous-volume": Binding("Previous volume", "", ("Left",)),
    "larger": Binding("Larger brush or sphere", "", ("+", "=")),
    "smaller": Binding("Smaller brush or sphere", "", ("-",)),
    "erase": Binding("Erase inside the polygon", "", ("Shift+Return", "Shift+Enter")),
    "accept": Binding("Fill the polygon", "", ("Return", "Enter")),
    "back": Binding("Drop the last point, landmark or ruler; delete picked tracts", "", ("Backspace", "Del")),
    "cancel": Binding("Cancel the shape or the pick", "", ("Esc",)),
}

MOUSE = {
    "Change the slice": "Wheel",
    "Change the volume": "Shift+wheel",
    "Zoom": "Ctrl+wheel; wheel in 3D",
    "Pan": "Middle-drag or Shift+drag",
    "Maximise a view, and back": "Double-click",
    "Move the crosshair": "Left-drag; Ctrl+drag with any tool",
    "Window and level": "Right-drag, when not drawing",
    "Paint; erase": "Left; right",
    "Turn the 3D view": "Drag",
}
# fmt: on


def view_key(event: QKeyEvent) -> str | None:
    bare, full = QKeySequence(event.key()), QKeySequence(event.keyCombination())
    for pressed in (full, bare):  # + needs Shift on most keyboards.
        for name, binding in VIEW_KEYS.items():
            if pressed in map(QKeySequence, binding.keys):
                return name
    return None


def keys_text(binding: Binding) -> str:
    return ", ".join(QKeySequence(key).toString(QKeySequence.SequenceFormat.NativeText) for key in binding.keys)
