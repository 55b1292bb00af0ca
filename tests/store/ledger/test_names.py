import re
from importlib.resources import files

import pytest

from haversack.store.ledger import scripts
from haversack.store.ledger.names import resolve
from haversack.store.ledger.records import Books, Size, Source


def test_names_become_places():
    source = "size.bytes = Size{bytes = f(1, {2, 3}), appended = size.dropped}[Source.REPORTED] -- size.nothing"
    assert "".join(resolve(source, [Size, Source], {}).split()) == "size[3]={size[2],false,f(1,{2,3})}[2]"


@pytest.mark.parametrize("source", ["size.stpo", "Size{stpo = 1}", "books.stpo", "books.tallies[1].stpo"])
def test_a_name_that_its_type_lacks_is_found_before_the_script_runs(source):
    with pytest.raises(NameError, match="'stpo'"):
        resolve(source, [Size], {"books": Books})


def test_no_script_indexes_a_record_by_a_bare_number():
    names = "|".join(re.sub(r"(?<!^)(?=[A-Z])", "_", shape.__name__).lower() for shape in scripts.SHAPES)
    for file in (files("haversack.store.ledger") / "lua").iterdir():
        assert not re.findall(rf"(?<![\w.])(?:{names})\[\d", file.read_text()), file.name
