"""What the packages and the catalogues are told."""

import yaml
from gnuradio import dce
from gnuradio.dce.cli.commands.install_blocks import own_definitions
from support.command import ROOT


def test_the_debian_package_has_the_modules_version():
    assert text_of("debian/changelog").startswith(f"gr-dce ({dce.__version__}) ")


def text_of(name):
    return (ROOT / name).read_text()


def test_the_manifest_is_yaml_and_a_description_with_the_citations_author_and_licence():
    head, description = text_of("MANIFEST.md").split("\n---\n")
    manifest, citation = yaml.safe_load(head), yaml.safe_load(text_of("CITATION.cff"))
    assert manifest["author"] == [author["name"] for author in citation["authors"]]
    assert manifest["license"] == citation["license"]
    assert manifest["brief"] and manifest["gr_supported_version"] and description


def test_install_blocks_finds_the_blocks_of_a_checkout():
    assert own_definitions()[0].parent == ROOT / "grc"
