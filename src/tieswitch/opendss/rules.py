"""What may reach the engine, and what the user is told of the rest."""

from enum import Enum


class Skip(Enum):
    """Why something is left out. Each reason makes one note, which goes on to name the places."""

    OUTPUT = "Skipped what only shows, plots or saves results"
    STUDY = "The circuit is solved as one snapshot, so the script's other studies were skipped"
    PROGRAM = "Nothing in a file is run, so these were skipped; if they prepare the circuit's files, run them first"
    DYNAMICS = "No library is loaded, so these models for dynamic studies were skipped"
    UNSUPPORTED = "These were skipped, and OpenDSS itself may give another result with them"
    COORDINATES = "Skipped bus coordinates whose file is missing"
    AFTER_EMPTY = "OpenDSS ignores the rest of a line after an empty value or a stray comma, so these have no effect"
    AFTER_COMMENT = "OpenDSS ignores the whole line on which a block comment ends, so these have no effect"
    NO_ELEMENT = "These edit an element that does not exist, so they have no effect"
    FOLDER = "Skipped a change to a folder that does not exist"


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _skipped(reason: Skip, words: str) -> dict[str, Skip]:
    return dict.fromkeys(words.split(), reason)


PLAIN_COMMANDS = _set(
    "reset calcvoltagebases setkvbase buildy init allocateloads makebuslist interpolate reconductor "
    "remove setloadandgenkv setbusxy reprocessbuses _initsnap _solvenocontrol _samplecontrols _docontrolactions "
    "_solvedirect _solvepflow"
)
"""They change only the circuit in memory, whatever their arguments.

Reduce and MakePosSeq are left out: they edit elements of any class with text made from names in the file.
"""

ELEMENT_COMMANDS = _set("select enable disable open close")

SKIPPED_COMMANDS = {
    **_skipped(
        Skip.OUTPUT,
        "save show plot dump help quit ? panel about get export fileedit voltages currents powers seqvoltages "
        "seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes userclasses zsc zsc10 zscrefresh "
        "puvoltages varvalues varnames top rotate vdiff summary di_plot comparecases yearlycurves visualize closedi "
        "_showcontrolqueue addbusmarker uuids nodediff pstcalc variable clearbusmarkers relcalc nodelist calcincmatrix "
        "calcincmatrix_o refine_buslevels calclaplacian exportoverloads exportvviolations zsc012 allpceatbus "
        "allpdeatbus totalpowers giscoords comhelp ysc",
    ),
    **_skipped(Skip.STUDY, "next sample cleanup finishtimestep updatestorage"),
    **_skipped(Skip.PROGRAM, "doscmd alignfile distribute rephase cvrtloadshapes"),
}
"""A command that is neither allowed nor listed here is skipped as unsupported."""

PLAIN_OPTIONS = _set(
    "hour sec year frequency time tolerance maxiterations miniterations loadmodel loadmult normvminpu normvmaxpu "
    "emergvminpu emergvmaxpu %mean %stddev ldcurve %growth allowduplicates zonelock voltagebases algorithm trapezoidal "
    "genmult defaultdaily defaultyearly allocationfactors cktmodel pricesignal pricecurve terminal basefrequency "
    "maxcontroliter bus keeplist reduceoption %normal cfactors numallociterations defaultbasefrequency loadshapeclass "
    "earthmodel neglectloady keepload zmag seasonrating seasonsignal longlinecorrection"
)

SKIPPED_OPTIONS = {
    **_skipped(
        Skip.STUDY,
        "stepsize h number random genkw genpf capkvar addtype ueweight lossweight ueregs lossregs autobuslist "
        "harmonics",
    ),
    **_skipped(Skip.UNSUPPORTED, "circuit linetypes activeactor cpu parallel"),
}
"""The options that are neither allowed nor listed here concern plots, logs and reports."""

SKIPPED_PROPERTIES = {
    **_skipped(Skip.OUTPUT, "debugtrace phasevoltagereport"),
    **_skipped(Skip.DYNAMICS, "shaftmodel shaftdata dynadll dynadata"),
}
LIBRARY_PROPERTIES = _set("usermodel userdata")
TEXT_FILE_PROPERTIES = _set("csvfile pqcsvfile")
BINARY_FILE_PROPERTIES = _set("sngfile dblfile")

SWITCHING_CLASSES = _set("swtcontrol fuse recloser relay")
"""Their `action` opens or closes. That of other classes may save a file."""

ACTIONS = {
    ("loadshape", "n"): "normalize",
    ("energymeter", "a"): "allocate",
    ("energymeter", "c"): "clear",
}
"""The other actions that are allowed, by class and first letter, which is all that the engine reads."""

UNSUPPORTED_ACTIONS = {("energymeter", "r")}
"""Reduce. The rest only make output."""

CLASSES_WITH_DEFAULTS = _set("loadshape growthshape spectrum tcc_curve")
"""The engine defines some of their elements itself."""
