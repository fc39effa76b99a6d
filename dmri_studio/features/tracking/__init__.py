"""Tracking through a direction field: by streamlines, which are here, or by the front of `marching`."""

from dmri_studio.features.tracking.methods import METHODS
from dmri_studio.study.feature import Action, Command, Feature, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="tracts",
    steps=("track",),
    commands={"track": Command("tracts", "Track fibres by streamlines or by fast marching.", late("commands.Track"))},
    public={"steps": ("track",), "methods": ("TRACKING_PRESETS",)},
    actions={
        "track": Action(
            "Track",
            late("actions.track_from_region"),
            {"Analysis": 1},
            icon="chart-sankey-variant",
            keys=("Ctrl+T",),
            tip="Track from the current region, or the whole brain if there is none",
            buttons=("region", "segment-cord"),
            context=("region",),
        ),
        **{
            f"track-{name}": Action(
                text, late("actions.track_from_region", name), {"Analysis/Track by": 1}, under="track"
            )
            for name, text in METHODS.items()
        },
        "track-all": Action("Track the whole brain", late("actions.track_from_region", "", False), {"Analysis": 1}),
    },
    citations={
        "mori1999": "Mori S, Crain BJ, Chacko VP, van Zijl PCM. Three-dimensional tracking of axonal projections in "
        "the brain by magnetic resonance imaging. Ann Neurol 1999;45:265–269.",
        "basser2000": "Basser PJ, Pajevic S, Pierpaoli C, Duda J, Aldroubi A. In vivo fiber tractography using DT-MRI "
        "data. Magn Reson Med 2000;44:625–632.",
        "jones2008": "Jones DK. Tractography gone wild: probabilistic fibre tracking using the wild bootstrap with "
        "diffusion tensor MRI. IEEE Trans Med Imaging 2008;27:1268–1274.",
    },
    everyday_warm_up=late("steps.warm_up"),
)
