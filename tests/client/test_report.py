from html.parser import HTMLParser
from pathlib import Path

from optimizer_client import optimize
from optimizer_client.reports.dispatch import report_html


class Page(HTMLParser):
    """The text, the table rows and the tags under each heading."""

    def __init__(self, html):
        super().__init__()
        self.text, self.rows, self.tags, self.links = {"": []}, {}, set(), []
        self._heading = self._tag = ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self._tag = tag
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name.endswith(("href", "src"))]
        if tag == "tr":
            self.rows.setdefault(self._heading, []).append([])

    def handle_data(self, data):
        if data.strip() and self._tag == "h2":
            self._heading = data
        elif data.strip():
            self.text.setdefault(self._heading, []).append(data.strip())
            if self._tag == "td":
                self.rows[self._heading][-1].append(data)


def test_the_page_has_the_whole_result_and_needs_nothing_else(orpd):
    result = orpd("optimize", "secure-ieee30", "--report", "r.html", "--json").json
    page = Page(Path("r.html").read_text(encoding="utf-8"))
    assert result["verdict"] in page.text[""]
    assert f"{result['loss_mw']:.4f}" in page.text[""]
    assert [row[1] for row in page.rows["Actions"][1:]] == [step["id"] for step in result["steps"]]
    assert {row[0] for row in page.rows["Outages"][1:]} == {"28-27", "4-12", "1-3", "2-4"}
    assert page.rows["Weakest buses"][1][0] == str(result["modes"][0]["buses"][0]["bus"])
    for plot in ("Voltage profile", "Generator reactive output"):
        assert {"before", "after", "limits"} <= set(page.text[plot])
    assert "Loss, MW" in page.text["Convergence"]
    assert not page.tags & {"script", "link", "iframe"}
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_names_stay_text_and_broken_limits_are_shown(evaluator, feeder):
    name = "<script>alert(1)</script>"
    problem = evaluator.load(feeder("<b>$x^$.m", load_mw=200, names=(name, name, name)))
    page = Page(report_html(optimize(problem, "pso", generations=5)))
    assert "script" not in page.tags
    assert "Reactive power dispatch: <b>$x^$.m" in page.text[""]
    assert name in page.rows["Broken limits"][1]
    assert "beyond a limit" in page.text["Voltage profile"]


def test_a_front_of_three_objectives_is_plotted_in_pairs(evaluator):
    names = ["loss", "stability", "voltage-deviation"]
    result = optimize(evaluator.load("classic-ieee30"), objective=names, generations=30)
    page = Page(report_html(result))
    assert page.text["Pareto front"].count("Critical eigenvalue") == 2
    assert len(page.rows["Points of the front"]) == 1 + len(result.front.settings)


def test_a_large_network_gives_a_light_page(evaluator, matpower_data):
    problem = evaluator.load(matpower_data / "case2869pegase.m")
    html = report_html(optimize(problem, "pso", max_evaluations=2, explain=False))
    assert len(html) < 1_000_000
    assert "Share of MVAr range, %" in Page(html).text["Generator reactive output"]
