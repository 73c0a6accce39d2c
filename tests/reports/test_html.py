from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from perdure.models.notice import Notice
from perdure.reports import Facts, Figure, Heading, Headline, Items, Report, Table, Text, Warnings
from perdure.reports.estimate_wording import digits
from perdure.reports.html import render_html
from perdure.reports.plots import figure

MARKUP = '"><script>alert(1)</script>&amp;'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_users_text_stays_text_in_every_block():
    m = MARKUP
    blocks = [Headline(m, m), Heading(m), Text(m), Items([m]), Facts([(m, m)]), Table([m], [[m]], m, ["bad"], [1])]
    page = Page(render_html(Report(m, [*blocks, Figure(b"<svg/>", m), Warnings([Notice(m, m)])], m, m)))
    assert page.texts.count(MARKUP) == 17
    assert "script" not in [tag for tag, _ in page.tags]
    assert [found["alt"] for tag, found in page.tags if tag == "img"] == [MARKUP]
    assert all(found[key].startswith("data:") for _, found in page.tags for key in ("src", "href") if key in found)


def draw_label(label):
    def draw(canvas):
        axes = canvas.subplots()
        axes.loglog([1, 2000], [1, 8])
        axes.set_xlabel(label)

    return figure("", draw).svg


def test_a_label_is_never_mathtext_and_cannot_break_the_picture():
    svg = draw_label("$\\nosuchcommand{$ --> <a> \x01 容量")
    ElementTree.fromstring(svg)
    assert b"nosuchcommand" in svg
    assert b"mathdefault" not in svg
    assert b"<!-- 1000 -->" in svg


def test_the_same_drawing_gives_the_same_bytes_from_any_thread():
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(draw_label, ["days"] * 3))) == 1


def test_a_large_scatter_stays_a_small_file():
    points = np.random.default_rng(0).random((2, 50_000))
    assert len(figure("", lambda canvas: canvas.subplots().plot(*points, "o")).svg) < 1_000_000


@pytest.mark.parametrize(
    ("value", "nearest", "down"),
    [(14.996, "15.0", "14.9"), (0.3, "0.300", "0.300"), (12345, "12,300", "12,300"), (0, "0", "0")],
)
def test_a_bound_is_never_rounded_up(value, nearest, down):
    assert (digits(value), digits(value, down=True)) == (nearest, down)
