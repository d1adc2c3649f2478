"""A row for each network, and the table of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

from tieswitch.files import write_bytes
from tieswitch.formats.cells.delimited import render
from tieswitch.formats.cells.grid import MAX_TEXT, as_column

SUMMARY = "summary.csv"
_HEADER = b"network,status,losses_before_kw,"
_UNWRITABLE = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class BatchRow:
    """One network's line in the summary. Voltage, loading and limits are those of the new state."""

    network: str
    """Its path, as it was given."""
    status: Literal["solved", "failed", "unfinished"]
    """`unfinished` if the batch was stopped before it."""
    losses_before_kw: float | None = None
    """In kW; with profiles, the mean."""
    losses_after_kw: float | None = None
    """In kW; with profiles, the mean."""
    saving_kw: float | None = None
    """The fall in losses, in kW."""
    saving_percent: float | None = None
    """The same, in percent of the losses before."""
    operations: int | None = None
    """How many switches change state."""
    v_min_pu: float | None = None
    """The lowest voltage, in per unit."""
    v_max_pu: float | None = None
    """The highest voltage, in per unit."""
    max_loading_percent: float | None = None
    """The highest loading, in percent of the rating."""
    within_limits: bool | None = None
    """No limit that is checked is violated."""
    energy_loss_before_mwh: float | None = None
    """With profiles, in MWh."""
    energy_loss_after_mwh: float | None = None
    """With profiles, in MWh."""
    saving_mwh: float | None = None
    """With profiles, in MWh."""
    saving_money: float | None = None
    """With profiles and a price, in the price's currency."""
    proof_status: str | None = None
    """`Proof.status`, if there is a proof."""
    proof_model: str | None = None
    """`Proof.model`."""
    gap_percent: float | None = None
    """`Proof.gap_percent`."""
    seconds: float | None = None
    """To read, solve and order."""
    reused: bool = False
    """The result is an earlier run's."""
    result_file: str | None = None
    """Its name in the batch's folder."""
    error: str | None = None
    """Why it failed."""
    warnings: tuple[str, ...] = ()
    """As in `Result`."""
    objective: str | None = None
    """What was minimised, with its unit, if that is not the losses."""
    objective_before: float | None = None
    """Its value in the present state."""
    objective_after: float | None = None
    """Its value in the new state."""
    ens_before_mwh: float | None = None
    """With security, the expected energy not supplied in a year, in MWh."""
    ens_after_mwh: float | None = None
    """The same, of the new state."""
    partial_outages_before: int | None = None
    """With security, how many outages leave load off that has a path."""
    partial_outages_after: int | None = None
    """The same, of the new state."""
    yearly_cost_before: float | None = None
    """With `outage_price`, of the losses and the energy not supplied."""
    yearly_cost_after: float | None = None
    """The same, of the new state."""


def row_of(data: dict[str, Any], result_file: str, *, reused: bool) -> BatchRow:
    before, after, proof = data["before"], data["after"], data["proof"] or {}
    objective = data.get("objective") or {}
    return BatchRow(
        network=data["input"],
        status="solved",
        losses_before_kw=before["losses_kw"],
        losses_after_kw=after["losses_kw"],
        saving_kw=data["saving_kw"],
        saving_percent=100 * data["saving_kw"] / before["losses_kw"] if before["losses_kw"] else None,
        operations=data["operations"],
        v_min_pu=after["v_min_pu"],
        v_max_pu=after["v_max_pu"],
        max_loading_percent=after["max_loading_percent"],
        within_limits=not after["violations"],
        energy_loss_before_mwh=before.get("energy_loss_mwh"),
        energy_loss_after_mwh=after.get("energy_loss_mwh"),
        saving_mwh=data.get("saving_mwh"),
        saving_money=data.get("saving_money"),
        proof_status=proof.get("status"),
        proof_model=proof.get("model"),
        gap_percent=proof.get("gap_percent"),
        seconds=sum(data["seconds"].values()),
        reused=reused,
        result_file=result_file,
        warnings=tuple(data["warnings"]),
        objective=f"{objective['label']} ({objective['unit']})" if objective else None,
        objective_before=objective.get("before"),
        objective_after=objective.get("after"),
        ens_before_mwh=before.get("ens_mwh"),
        ens_after_mwh=after.get("ens_mwh"),
        partial_outages_before=before.get("partial_outages"),
        partial_outages_after=after.get("partial_outages"),
        yearly_cost_before=before.get("yearly_cost"),
        yearly_cost_after=after.get("yearly_cost"),
    )


def is_summary(path: Path) -> bool:
    if path.name != SUMMARY or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return _HEADER in file.read(len(_HEADER) + 3)  # there may be a byte-order mark
    except OSError:
        return False


def write_summary(folder: Path, rows: Sequence[BatchRow]) -> None:
    columns = {each.name: as_column([getattr(row, each.name) for row in rows], _text) for each in fields(BatchRow)}
    write_bytes(folder / SUMMARY, render(columns))


def _text(value: str | bool | tuple[str, ...] | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = " | ".join(value) if isinstance(value, tuple) else value or ""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], text)[:MAX_TEXT]
