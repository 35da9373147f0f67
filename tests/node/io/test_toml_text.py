"""A node's tracks have the guards of a scenario, since one reader reads both."""

import pytest

from floodmark_coordinator.scenario import load_scenario
from floodmark_coordinator.scenario.keys import parse_assignments
from floodmark_coordinator.scenario.source import read_source
from floodmark_node.cli.own_tracks import own_layout
from floodmark_node.errors import InputError
from floodmark_node.tracks.registry import NO_PLUGINS

TRACK = '[topology]\nopen = true\n[[track]]\nquantity = "max"\n'


@pytest.mark.parametrize(
    "read", [load_scenario, lambda path: own_layout(path, [], NO_PLUGINS)], ids=["scenario", "tracks"]
)
@pytest.mark.parametrize(
    ("text", "said"),
    [
        (TRACK + "a" + ".a" * 30_000 + " = 1", "nests more than 100 deep"),
        (TRACK + "a = " + "[" * 5000, "nests more than 100 deep"),
        (TRACK + "max_diameter = " + "9" * 5000, "more than 1,000 digits"),
        (TRACK + "max_diameter = [0x" + "f" * 4000 + "]", "more than 1,000 digits"),
        (TRACK + f'[[signal]]\nname = "{"x" * 257}"', "256 characters"),
        (TRACK.replace('= "', '=\xa0"'), "Replace its no-break spaces"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_file_past_a_limit_is_refused_with_its_cause(write, read, text, said):
    with pytest.raises(InputError, match=rf"file\.toml: .*{said}"):
        read(write(text, "file.toml"))


def test_a_huge_number_on_the_command_line_or_from_python_is_refused_too(write):
    [value] = parse_assignments(["rounds=0x" + "f" * 4000], "--vary")["rounds"]
    with pytest.raises(InputError, match="rounds is"):
        read_source(write(TRACK)).changed({"rounds": value}, NO_PLUGINS).scenario()
    with pytest.raises(InputError, match="more than 1,000 digits"):
        read_source({"rounds": 16**4000})
