import shutil
import zipfile
from pathlib import Path

import jobs

CHECKOUT = Path(__file__).parents[1]


def test_a_wheel_built_from_the_source_archive_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    built = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(CHECKOUT / "ptumor", source / "ptumor", ignore=built)
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(CHECKOUT / name, source)
    jobs.python("-m", "build", "--no-isolation", cwd=source)
    (wheel,) = source.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)

    # An editable install would supply whatever the wheel lacks, so ask where each part came from.
    script = """
import sys, ptumor
print(ptumor.run(ptumor.load_case("barenblatt"), out="out").status)
for name, module in list(sys.modules.items()):
    if name.startswith("ptumor"):
        print(module.__file__)
"""
    job = jobs.python("-c", script, cwd=tmp_path, env={"PYTHONPATH": str(site)})
    status, *files = job.stdout.splitlines()
    assert status == "complete"
    assert all(Path(file).is_relative_to(site) for file in files)
    assert list(site.glob("ptumor/_kernels*"))
