"""Networks to report on, and a plain reading of the page."""

import json
import warnings
from dataclasses import replace
from html.parser import HTMLParser

import tieswitch

AWKWARD = [
    "</script><script>window.hacked=1</script>",
    '<img src=x onerror="window.hacked=1">',
    "<b>bold</b><br>&amp;",
    "%{x} {{ 7*7 }}",
    r"$\alpha$ <!--",
    '<a href="x">é 変電所</a>',
]


def solved(network, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tieswitch.TieswitchWarning)
        return tieswitch.optimize(network, **{"effort": "quick", **options})


def baran_wu(**bus_columns):
    network = tieswitch.example("baran-wu-33")
    return replace(network, buses=network.buses.replace(**bus_columns))


def awkwardly_named(name):
    """The 14-bus network with this name on everything, in every id, and in a warning."""
    network = tieswitch.example("civanlar-14")
    tables = {each: getattr(network, each) for each in ("buses", "branches", "switches")}
    named = {key: table.replace(name=name, id=[f"{name}{each}" for each in table.id]) for key, table in tables.items()}
    return replace(network, name=name, notes=(name,), **named)


def with_actions(result, changes):
    """The result with some fields of some steps changed, by the steps' places from 0."""
    changed = replace(result)
    actions = tuple(replace(action, **changes.get(place, {})) for place, action in enumerate(result.actions))
    changed.__dict__["_ordered"] = (actions, 0.0)
    return changed


class Page(HTMLParser):
    """`text` has the visible text of the whole page under "", and of each element under its id."""

    def __init__(self, result, folder):
        super().__init__()
        self.path = folder / "report.html"
        tieswitch.write_report(result, self.path)
        self.tags, self.headings, self.rows, self._open, self._parts = [], [], {}, [], {}
        self.feed(self.path.read_text("utf-8"))
        self.data = json.loads("".join(self._parts.pop("data")))
        self.text = {key: " ".join("".join(parts).split()) for key, parts in self._parts.items()}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag not in ("meta", "link", "br", "input"):
            self._open.append((tag, dict(attributes).get("id")))
        table = next((id for name, id in self._open if name == "table"), None)
        if tag == "tr":
            self.rows.setdefault(table, []).append([])
        elif tag in ("td", "th"):
            self.rows[table][-1].append("")
        elif tag in ("h1", "h2"):
            self.headings.append("")

    def handle_endtag(self, tag):
        assert self._open.pop()[0] == tag

    def handle_data(self, data):
        tags, ids = [tag for tag, _ in self._open], [id for _, id in self._open if id]
        for key in ids if {"script", "style"} & {*tags} else ["", *ids]:
            self._parts.setdefault(key, []).append(data)
        if {"h1", "h2"} & {*tags}:
            self.headings[-1] += data
        if {"td", "th"} & {*tags}:
            row = self.rows[self._open[tags.index("table")][1]][-1]
            row[-1] = " ".join(f"{row[-1]} {data}".split())
