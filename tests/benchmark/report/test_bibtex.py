"""Citations as BibTeX."""

import re
import shutil
import subprocess

import pytest

from benchmark.errors import InputError
from benchmark.report.bibtex import Bibliography
from benchmark.report.latex import escape

WILSON = (
    "Wilson (1971), A family of spatial interaction models, and associated developments, "
    "Environment and Planning A 3(1), doi:10.1068/a030001"
)


def fields(citation):
    return dict(re.findall(r"^  (\w+) = \{(.*)\},$", Bibliography({"m": citation}).text(), re.M))


def test_an_article_by_hand():
    assert Bibliography({"m": WILSON}).text() == (
        "@article{wilson1971family,\n"
        "  author = {{Wilson}},\n"
        "  year = {1971},\n"
        "  title = {{A family of spatial interaction models, and associated developments}},\n"
        "  journal = {Environment and Planning A},\n"
        "  volume = {3},\n"
        "  number = {1},\n"
        "  doi = {10.1068/a030001},\n"
        "}\n"
    )


@pytest.mark.parametrize(
    ("citation", "expected"),
    [
        ("Simini et al. (2021), Deep Gravity", {"author": "{Simini} and others"}),
        ("González, van Eck & Li (2012). T.", {"author": r"{Gonz{\'a}lez} and {van Eck} and {Li}"}),
        ("Li (2018), GAN, ICML, arXiv:1803.00816", {"howpublished": "ICML, arXiv:1803.00816"}),
        ("Li (2018), GAN, ICML 2018", {"title": "{GAN}", "howpublished": "ICML 2018"}),
        ("Yan (2014), Cities, Interface 11, 20140834", {"volume": "11", "pages": "20140834"}),
        ("Under review, 50% done {", {"note": r"Under review, 50\% done \textbraceleft{}"}),
    ],
)
def test_the_parts_of_a_citation(citation, expected):
    assert fields(citation).items() >= expected.items()


def test_rows_share_a_work_but_different_works_never_share_a_key():
    works = Bibliography(
        {
            "short": "Wilson (1971), A family of spatial interaction models",
            "long": WILSON,
            "other": "Wilson (1971), A family tree; in the form of Schneider (1959), Gravity",
            "opflow": "Liu et al., OpFlow: Learning",
            "probe": "Liu et al., OpFlow (PairAllocMLP)",
            "control": "This benchmark's control for opflow-context; it is not in the paper",
            "none": "",
        }
    )
    assert list(works.keys.values()) == [
        *[("wilson1971family",)] * 2,
        ("wilson1971family2", "schneider1959gravity"),
        *[("liuopflow",)] * 2,
        *[()] * 2,
    ]
    assert works.text().count("@") == 4
    assert "a030001" in works.text()


def test_a_users_bibliography_only_gains_what_it_lacks(tmp_path):
    path = tmp_path / "refs.bib"
    own = b"% caf\xe9\n@book{ Wilson1971Family , title={Mine}, doi={10.1068/a030001}}"
    path.write_bytes(own)
    for _ in range(2):
        Bibliography({"a": WILSON, "b": "Zipf (1946), Cities"}).add_to(path)
    assert path.read_bytes().startswith(own + b"\n@misc{zipf1946cities,")
    assert path.read_bytes().count(b"@") == 2


def test_only_a_bib_file_is_written_to(tmp_path):
    (tmp_path / "folder.bib").mkdir()
    for name in ("paper.tex", "folder.bib"):
        with pytest.raises(InputError, match=f"{name}: .* Name another file"):
            Bibliography({"a": WILSON}).add_to(tmp_path / name)


def test_a_key_that_the_file_uses_for_another_work_is_not_cited(tmp_path):
    theirs = "@book{ng2020flows,\n  title = {Flows of lava},\n  year = 2020\n}\n"
    (path := tmp_path / "refs.bib").write_text(theirs)
    for _ in range(2):
        works = Bibliography({"mine": "Ng (2020), Flows; fast and slow, Cities 3"})
        works.add_to(path)
        assert works.keys == {"mine": ("ng2020flows2",)}
    text = path.read_text()
    assert text.startswith(theirs) and text.count("@") == 2
    assert "title = {{Flows; fast and slow}}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_typographic_signs_and_european_letters_compile_as_themselves(tmp_path):
    assert escape("“Łø” — ’") == (
        r"{\textquotedblleft}{\L}{\o}{\textquotedblright} {\textemdash} {\textquoteright}"
    )
    every = "\n\n".join(escape(chr(code)) for code in range(0xA0, 0x2300))
    assert "U+" not in escape("ąęłńśźżčřšžőűșțåæßþðçğıñ«»€…")
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{every}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stdout[-600:]
