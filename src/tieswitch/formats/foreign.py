"""Files that are known by their ending and never opened, and how to convert each."""

from pathlib import Path

_THROUGH_PANDAPOWER = "load it with pandapower's {} and save it with pandapower.to_json"
_ADVICE = {
    ".p .pkl .pickle": "a pickle, which can run code and so is never opened; if it is a pandapower net that you trust, "
    + _THROUGH_PANDAPOWER.format("from_pickle"),
    ".zip .xml .rdf": "an archive or XML file; unpack any tables, or if it is CIM (CGMES), "
    + _THROUGH_PANDAPOWER.format("converter from_cim"),
    ".db .sqlite": "a database; if it is pandapower's, " + _THROUGH_PANDAPOWER.format("from_sqlite"),
    ".raw .sav": "a PSS/E case; convert its .raw file with MATPOWER's psse2mpc",
    ".pfd .dgs": "a PowerFactory file; export the project with pandapower's PowerFactory converter",
    ".glm .sxst .mdb": "a GridLAB-D, CYME or Synergi model; convert it to OpenDSS, for example with DiTTo",
    ".nc .h5": "a netCDF or HDF5 file; if it is PyPSA's, save it with export_to_csv_folder",
    ".py": "a Python program, which is never run; if it is a PYPOWER case, save it as .mat with savecase",
    ".slx .mdl .pdf .doc .docx": "a Simulink model or a document; copy its tables into a spreadsheet",
}


def what_it_is(path: Path) -> str | None:
    """A message for a file of a known kind."""
    return next((f"this is {text}" for each, text in _ADVICE.items() if path.suffix.lower() in each.split()), None)
