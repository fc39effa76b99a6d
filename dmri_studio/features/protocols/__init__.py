"""Designing the protocol that measures axon radii best, and simulating what it recovers."""

from dmri_studio.study.feature import Action, Command, Feature, Topic, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="microstructure",
    steps=("protocol",),
    commands={
        "protocol": Command("plan", "Design a protocol for axon diameters.", late("commands.Design")),
        "simulate": Command("plan", "Give the radii that a protocol recovers."),
    },
    public={"steps": ("design_protocol", "simulate_protocol"), "files": ("load_protocol", "save_protocol")},
    actions={
        "protocol": Action("Design a protocol", late("actions.design"), {"Microstructure": 1}, ""),
        "simulate": Action(
            "Simulate the protocol",
            late("actions.simulate"),
            {"Microstructure": 1},
            "",
            tip="The spread of the radii that it recovers",
            buttons=("protocol",),
            short="Simulate",
        ),
    },
    topics={
        "protocol": Topic(
            None,
            late("pages.protocol_page"),
            shared=True,
            read=late("files.load_protocol"),
            patterns="Camino schemes (*.scheme *.txt)",
            save=late("files.save_protocol"),
            endings=(".scheme", ".bval", ".bvec", ".txt", ".csv", ".xlsx"),
        ),
        "recovery": Topic(None, late("pages.recovery_page")),
    },
    warm_up=late("steps.warm_up"),
)
