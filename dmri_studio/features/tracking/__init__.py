"""Tracking through a direction field: by streamlines, which are here, or by the front of `marching`."""

from dmri_studio.features.tracking.methods import METHODS, ON_FODS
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
            buttons=("region", "segment-cord", "fod"),
            context=("region",),
        ),
        **{
            f"track-{name}": Action(
                text, late("actions.track_from_region", name), {"Analysis/Track by": 1}, under="track"
            )
            for name, text in METHODS.items()
        },
        **{
            f"track-fod-{name}": Action(
                text,
                late("actions.track_fods", name),
                {"Analysis/Track by": 2},
                tip="Track through crossings. It takes a shell of 12 or more directions, and better 30",
                under="track",
                is_possible=late("actions.has_fods_to_track"),
            )
            for name, text in ON_FODS.items()
        },
        "track-all": Action("Track the whole brain", late("actions.track_from_region", "", False), {"Analysis": 1}),
    },
    citations={
        "mori1999": "Mori S, Crain BJ, Chacko VP, van Zijl PCM. Three-dimensional tracking of axonal projections in "
        "the brain by magnetic resonance imaging. Ann Neurol 1999;45:265–269.",
        "basser2000": "Basser PJ, Pajevic S, Pierpaoli C, Duda J, Aldroubi A. In vivo fiber tractography using DT-MRI "
        "data. Magn Reson Med 2000;44:625–632.",
        "tournier2012": "Tournier JD, Calamante F, Connelly A. MRtrix: diffusion tractography in crossing fiber "
        "regions. Int J Imaging Syst Technol 2012;22:53–66.",
        "jones2008": "Jones DK. Tractography gone wild: probabilistic fibre tracking using the wild bootstrap with "
        "diffusion tensor MRI. IEEE Trans Med Imaging 2008;27:1268–1274.",
    },
    everyday_warm_up=late("recipes.warm_up_on_tensors"),
    warm_up=late("recipes.warm_up_on_fods"),
)
