"""How a result looks in a notebook."""

from collections.abc import Sequence
from html import escape

from tieswitch.errors import listed
from tieswitch.problem.problem import Proof
from tieswitch.states.state import State

_FIGURES = (
    ("Energy losses (MWh)", "energy_loss_mwh", ",.3f"),
    ("Losses (kW)", "losses_kw", ",.3f"),
    ("Losses with controls acting (kW)", "losses_with_controls_kw", ",.3f"),
    ("Load served (kW)", "served_kw", ",.3f"),
    ("Lowest voltage (p.u.)", "v_min_pu", ".4f"),
    ("Highest voltage (p.u.)", "v_max_pu", ".4f"),
    ("Highest loading (%)", "max_loading_percent", ".1f"),
)


def as_html(
    before: State,
    after: State,
    to_close: Sequence[str],
    to_open: Sequence[str],
    proof: Proof | None,
    advice: Sequence[str],
    warnings: Sequence[str],
) -> str:
    rows: list[tuple[str, ...]] = [("", "Before", "After")]
    for label, name, style in _FIGURES:
        was, now = getattr(before, name), getattr(after, name)
        if now is not None:
            rows.append((label, "no solution" if was is None else format(was, style), format(now, style)))
    rows.append(
        (
            "Within limits",
            *("no" if not each.within_limits else "yes" if each.checked else "none set" for each in (before, after)),
        )
    )
    lines = [f"{verb}: {listed(ids, 20)}" for verb, ids in (("Close", to_close), ("Open", to_open)) if ids]
    lines = lines or ["No switching is needed."]
    if before.losses_kw and after.losses_kw is not None:
        lines.insert(0, f"Saving: {1 - after.losses_kw / before.losses_kw:.2%}")
    lines += [proof.statement] if proof else []
    lines += advice
    lines += [f"Warning: {warning}" for warning in warnings]
    table = "".join(f"<tr><th>{label}</th><td>{was}</td><td>{now}</td></tr>" for label, was, now in rows)
    text = "".join(f"<p>{escape(line)}</p>" for line in lines)
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{table}</table>{text}</div>'
