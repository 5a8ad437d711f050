"""The manual's examples run as printed, and what it points to exists.

A page is followed from top to bottom, in a copy of the repository:

- A block whose first line is `# file: NAME` is saved as NAME.
- In a `console` block, each `$ command` must print the lines below it. `...` stands for any text.
- In a `sh` block, each `regroup` command must take its input. One that serves until Ctrl-C gets
  that once it has spoken. `make` targets and launch files must exist.
"""

import json
import re
import shlex
import shutil
import subprocess

import pytest
import yaml
from harness import PATIENCE, ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
PACKAGE_PAGES = sorted([*ROOT.glob("[!.]*/README.md"), *ROOT.glob("ros_ws/src/*/README.md")])
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
BUILT = shutil.ignore_patterns(".*", "target", "ros_ws", "node_modules", "__pycache__")
# The first of these keys that a file has tells its kind.
KINDS = {f"regroup_{it}": it for it in ("world", "scenario", "bridge", "site")}
KINDS |= {"robots": "team", "regroup": "model"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda it: it.stem)


class Reader:
    """Someone at a shell who does what a page says."""

    def __init__(self, graph):
        self.graph = graph
        self.folder = shutil.copytree(ROOT, graph.folder / "regroup", ignore=BUILT)

    def follow(self, language, block):
        if name := re.match(r"# file: (\S+)\n", block):
            (self.folder / name[1]).write_text(block)
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
                self.compare(shown, self.run(command, statuses=(0, 1, 2)))
        elif language == "sh":
            for command in block.replace("\\\n", "").splitlines():
                self.attempt(command)

    def attempt(self, command):
        match shlex.split(command, comments=True):
            case ["cd" | "mkdir" | "regroup", *_] | ["./rosenv", "regroup", *_]:
                self.run(command, statuses=(0, 1))
            case ["make", *targets]:
                subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True)
            case ["ros2", "launch", "regroup", name, *_]:
                assert (ROOT / "launch" / name).exists()

    def run(self, command, statuses):
        command = command.removeprefix("./rosenv ")
        words = shlex.split(command, comments=True)
        if words[0] == "cd":
            self.folder /= words[1]
            return ""
        log = self.graph.folder / "output"
        with log.open("w") as output:
            process = self.graph.run("bash", "-c", command, cwd=self.folder, stdout=output)
        if self.serves(words):
            self.graph.wait(process.said)
            process.stop()
        status = process.wait(4 * PATIENCE)
        assert status in statuses, f"{command}\n{process.said()}"
        return log.read_text() + (process.said() if status == 2 else "")

    def serves(self, words):
        if words[:2] == ["regroup", "up"]:
            return "regroup_scenario" not in (self.folder / words[2]).read_text()
        return "--web" in words

    @staticmethod
    def compare(shown, said):
        pattern = re.escape(shown.strip()).replace(re.escape("\n...\n"), r"\n(?:.*\n)?")
        pattern = pattern.replace(re.escape("..."), ".*")
        assert re.fullmatch(pattern, said.strip(), re.DOTALL), f"it printed:\n{said}"


@each_page
def test_the_examples_run(graph, page):
    reader = Reader(graph)
    for language, block in BLOCK.findall(page.read_text()):
        reader.follow(language, block)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings}


@pytest.mark.parametrize("page", PAGES + PACKAGE_PAGES, ids=lambda it: str(it.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(([^)#]*\.md)", (ROOT / "README.md").read_text()))
    assert listed | {"README.md"} == {str(page.relative_to(ROOT)) for page in PAGES}


def test_each_folder_of_source_opens_with_a_map_of_its_files():
    roots = [it for it in ROOT.glob("*/src/**/*.rs") if it.stem in ("mod", "lib", "main")]
    assert len(roots) > 30
    for root in roots:
        source = root.read_text()
        opening = " ".join(re.findall(r"^//!.*", source, re.MULTILINE))
        for module in set(re.findall(r"\bmod (\w+);", source)) - {"tests"}:
            assert re.search(rf"`{module}(\(\))?`", opening), f"{root} does not name {module}"


def test_the_paper_is_mapped_to_code_that_exists():
    rows = re.findall(r"^\|.*\| (\[`.*) \|$", (ROOT / "docs" / "paper.md").read_text(), re.M)
    links = re.findall(r"\[`(?:\w+::)?(\w+)`\]\(([^)]*)\)", " ".join(rows))
    assert len(links) > 20
    for name, path in links:
        source = (ROOT / "docs" / path).read_text()
        assert re.search(rf"\b(fn|struct|enum) {name}\b", source), name


def test_the_schemas_accept_every_example_and_refuse_a_wrong_key(tmp_path):
    jsonschema = pytest.importorskip("jsonschema")
    subprocess.run(["regroup", "init", tmp_path], check=True)
    subprocess.run(["regroup", "init", "--nav2", tmp_path / "nav2"], check=True)
    files = [*ROOT.glob("config/*/*.yaml"), *tmp_path.rglob("*.yaml")]
    blocks = [block for page in PAGES for block in BLOCK.findall(page.read_text())]
    texts = [it.read_text() for it in files] + [text for kind, text in blocks if kind == "yaml"]
    seen = set()
    # Through JSON, which makes every key a string, as an editor does.
    for document in (json.loads(json.dumps(yaml.safe_load(text))) for text in texts):
        if kind := next((KINDS[key] for key in KINDS if key in document), None):
            schema = json.loads(subprocess.check_output(["regroup", "schema", kind]))
            jsonschema.validate(document, schema)
            with pytest.raises(jsonschema.ValidationError):
                jsonschema.validate(document | {"typo": 1}, schema)
            seen.add(kind)
    assert seen == set(KINDS.values())
