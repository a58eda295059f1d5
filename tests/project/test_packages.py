"""The Debian packages hold what they should, and their programs work once unpacked."""

import re
import subprocess

import pytest
from project import BUILD, CAPTURES, SANITIZED, canpeel

pytestmark = pytest.mark.skipif(SANITIZED, reason="a sanitized build is not for packaging")


def output_of(*command):
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    # CPack would first have make look for anything to rebuild, while other tests run the programs.
    output_of("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder, "-D", "CPACK_CMAKE_GENERATOR=Ninja")
    return {output_of("dpkg-deb", "--field", file, "Package").strip(): file for file in folder.glob("*.deb")}


def test_the_decoder_needs_no_wireshark(packages, tmp_path):
    dependencies = output_of("dpkg-deb", "--field", packages["canpeel"], "Depends")
    assert "libpcap" in dependencies
    assert not any(name in dependencies for name in ("shark", "wsutil", "wiretap"))

    output_of("dpkg-deb", "--extract", packages["canpeel"], tmp_path)
    capture = CAPTURES / "nested/gateway-router-devices.pcapng"
    assert output_of(tmp_path / "usr/bin/canpeel", "decode", capture) == canpeel("decode", capture).stdout
    assert "canpeel convert" in output_of("man", "--local-file", tmp_path / "usr/share/man/man1/canpeel.1.gz")
    assert (tmp_path / "usr/share/bash-completion/completions/canpeel").is_file()


@pytest.mark.skipif(not (BUILD / "canpeel.so").exists(), reason="the plugin is not built")
def test_the_plugin_goes_where_wireshark_looks(packages):
    package = packages["canpeel-wireshark"]
    assert "libwireshark" in output_of("dpkg-deb", "--field", package, "Depends")
    plugins = output_of("pkg-config", "--variable=plugindir", "wireshark").strip()
    files = output_of("dpkg-deb", "--contents", package)
    assert f".{plugins}/epan/canpeel.so" in files and f".{plugins}/wiretap/canpeel-wiretap.so" in files
    extcaps = re.search(r"^(?:Global )?Extcap path:\s*(.*)", output_of("tshark", "-G", "folders"), re.MULTILINE)[1]
    assert re.search(rf"^-rwxr-xr-x .* \.{extcaps}/canpeel$", files, re.MULTILINE)
    assert "./usr/share/wireshark/profiles/canpeel/colorfilters" in files


def test_each_package_has_the_pages_that_its_pages_link_to(packages, tmp_path):
    for name, package in packages.items():
        output_of("dpkg-deb", "--extract", package, tmp_path / name)
        pages = list((tmp_path / name / "usr/share/doc" / name).glob("*.md"))
        assert pages
        for page in pages:
            for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
                assert (page.parent / target).exists(), f"{name}: {page.name} links to {target}"
