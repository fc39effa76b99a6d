"""Every action, key and mouse gesture: the window's own, and those that features declare.

The menus, the tooltips and the page of shortcuts come from here.
"""

from PySide6.QtGui import QKeyEvent, QKeySequence

from dmri_studio.study import catalogue
from dmri_studio.study.feature import Action, Widget, parts_of

_tool = parts_of("dmri_studio.gui.tools")

_OWN_ACTIONS = {
    "open": Action(
        "Open…",
        icon="folder-open-outline",
        keys=("Ctrl+O",),
        tip="Open a scan, map, mask, tracts or a study",
        short="Open",
    ),
    "open-folder": Action(
        "Open a DICOM or BIDS folder…", icon="folder-multiple-image", keys=("Ctrl+Shift+O",), under="open"
    ),
    "import-regions": Action("Import masks or labels as regions…", icon="import", under="open"),
    "demo": Action("Try the demo", icon="brain"),
    "save": Action("Save", icon="content-save-outline", keys=("Ctrl+S",), tip="Save the study as one .dmri file"),
    "save-as": Action("Save as…", keys=("Ctrl+Shift+S",)),
    "export-layer": Action("Export this layer…", icon="export", keys=("Ctrl+E",), short="Export…"),
    "export-labels": Action("Export regions as a label image…"),
    "export-all": Action("Export study, tables, tracts and reports…"),
    "screenshot": Action(
        "Save a screenshot…", icon="camera-outline", keys=("Ctrl+P",), tip="Save the views at print resolution"
    ),
    "close": Action("Close the study", keys=("Ctrl+W",)),
    "quit": Action("Quit", keys=("Ctrl+Q",)),
    "undo": Action("Undo", icon="undo", keys=("Ctrl+Z",)),
    "redo": Action("Redo", icon="redo", keys=("Ctrl+Shift+Z", "Ctrl+Y")),
    "rename": Action("Rename", keys=("F2",)),
    "duplicate": Action("Duplicate", icon="content-duplicate", keys=("Ctrl+D",)),
    "delete": Action("Delete the layer", icon="trash-can-outline", keys=("Ctrl+Del",)),
    "raise": Action("Move up", icon="chevron-up"),
    "lower": Action("Move down", icon="chevron-down"),
    "copy-command": Action("Copy as command", icon="console-line", tip="Copy the command line that repeats this step"),
    "batch": Action(
        "Apply to a cohort in BIDS…", icon="account-group-outline", tip="Repeat this study's steps on many"
    ),
    "batch-table": Action("Apply to a table of subjects…"),
    "open-cohort": Action("Open a cohort…"),
    "draw": Action("Draw", icon="draw", keys=("Ctrl+N",), tip="Start a new region with the brush"),
    "report": Action(
        "Report", icon="file-chart-outline", keys=("Ctrl+R",), tip="Write a report as PDF, HTML or a workbook"
    ),
    "new-region": Action("New region", icon="plus"),
    "locate-region": Action("Go to the region", icon="target", keys=("G",), buttons=("region",), context=("region",)),
    "layout-four": Action("Four views", icon="view-grid-outline", keys=("4",)),
    "layout-one": Action("One view", icon="square-outline", keys=("1",)),
    "layout-3d": Action("3D view alone", icon="cube-outline", keys=("3",)),
    "layout-lightbox": Action("Lightbox", icon="view-module-outline", keys=("2",)),
    "reset-views": Action("Reset zoom and camera", icon="fit-to-screen-outline", keys=("R",)),
    "radiological": Action("Radiological (patient's left on the right)"),
    "smooth-pixels": Action("Smooth the pixels"),
    "crosshair": Action("Show the crosshair", keys=("C",)),
    "light": Action("Light theme", icon="weather-sunny"),
    "manual": Action(
        "Manual", icon="help-circle-outline", keys=("F1",), tip="Open the manual at the page for the selected layer"
    ),
    "tutorials": Action("Tutorials", icon="school-outline"),
    "shortcuts": Action("Keys and mouse", icon="keyboard-outline", keys=("Shift+F1",)),
    "about": Action("About dMRI Studio"),
}
ACTIONS = _OWN_ACTIONS | catalogue.actions()

_OWN_TOOLS = {
    "crosshair": Widget(
        "Crosshair",
        _tool("base.Tool"),
        "cursor-default-outline",
        ("V",),
        "Drag to move the crosshair. Right-drag sets window and level.",
        0,
    ),
    "ruler": Widget(
        "Ruler", _tool("ruler.Ruler"), "ruler", ("U",), "Drag to measure. Backspace removes the last ruler.", 0
    ),
    "brush": Widget("Brush", _tool("painting.Brush"), "brush", ("B",), "Drag to paint, right-drag to erase.", 1),
    "eraser": Widget("Eraser", _tool("painting.Eraser"), "eraser", ("E",), "Drag to erase.", 1),
    "polygon": Widget(
        "Polygon",
        _tool("shapes.Polygon"),
        "vector-polygon",
        ("P",),
        "Click or drag points. Enter fills, Shift+Enter erases.",
        1,
    ),
    "lasso": Widget(
        "Lasso", _tool("shapes.Lasso"), "lasso", ("L",), "Drag around an area to fill it, right-drag to erase it.", 1
    ),
    "rectangle": Widget(
        "Rectangle", _tool("shapes.Rectangle"), "rectangle-outline", ("T",), "Drag to fill, right-drag to erase.", 1
    ),
    "ellipse": Widget(
        "Ellipse", _tool("shapes.Ellipse"), "ellipse-outline", ("O",), "Drag to fill, right-drag to erase.", 1
    ),
    "fill": Widget(
        "Fill",
        _tool("painting.Fill"),
        "format-color-fill",
        ("F",),
        "Click in an outline to fill it. Right-click erases.",
        1,
    ),
    "wand": Widget(
        "Wand",
        _tool("painting.Wand"),
        "auto-fix",
        ("W",),
        "Click to grow over like values; drag sideways for more or less.",
        1,
    ),
    "sphere": Widget(
        "Sphere", _tool("moving.SphereTool"), "sphere", ("S",), "Click to place a sphere, and drag it in any view.", 2
    ),
    "move": Widget(
        "Move", _tool("moving.Move"), "cursor-move", ("M",), "Drag a region in any view. Its tracts follow.", 2
    ),
    "pick": Widget(
        "Pick tracts",
        _tool("picking.Pick"),
        "content-cut",
        ("K",),
        "Click or lasso in 3D; Shift adds. Right-drag turns.",
        3,
    ),
}
TOOLS = dict(sorted((_OWN_TOOLS | catalogue.tools()).items(), key=lambda pair: pair[1].group))

# Keys that act on the view under the mouse.
VIEW_KEYS = {
    "next-slice": Action("Next slice", keys=("Up", "PgUp")),
    "previous-slice": Action("Previous slice", keys=("Down", "PgDown")),
    "next-volume": Action("Next volume", keys=("Right",)),
    "previous-volume": Action("Previous volume", keys=("Left",)),
    "larger": Action("Larger brush or sphere", keys=("+", "=")),
    "smaller": Action("Smaller brush or sphere", keys=("-",)),
    "erase": Action("Erase inside the polygon", keys=("Shift+Return", "Shift+Enter")),
    "accept": Action("Fill the polygon", keys=("Return", "Enter")),
    "back": Action("Drop the last point, landmark or ruler; delete picked tracts", keys=("Backspace", "Del")),
    "cancel": Action("Cancel the shape or the pick", keys=("Esc",)),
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


def view_key(event: QKeyEvent) -> str | None:
    bare, full = QKeySequence(event.key()), QKeySequence(event.keyCombination())
    for pressed in (full, bare):  # + needs Shift on most keyboards.
        for name, binding in VIEW_KEYS.items():
            if pressed in map(QKeySequence, binding.keys):
                return name
    return None


def keys_text(binding: Action | Widget) -> str:
    return ", ".join(QKeySequence(key).toString(QKeySequence.SequenceFormat.NativeText) for key in binding.keys)
