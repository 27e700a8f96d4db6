"""One archive for a journal: a study with its data, code, versions and results, and the command that runs it again."""

import shlex
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

import yaml

from panelboot.errors import OptionError, listing
from panelboot.pipeline.store.files import replacing
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import Results
from panelboot.public import warn
from panelboot.report.stored.inputs import find_input, with_inputs_at
from panelboot.report.stored.opening import folder_of, opened
from panelboot.report.stored.redraw import draw
from panelboot.studies.study import input_names

_README = """\
# {title}

This archive holds a Monte Carlo study that was run with panelboot {version}, and all that is needed to run it again.

| Path | Contents |
|---|---|
| `results/report.html` | The findings, with every table and figure. It opens in any browser, offline |
| `results/tables/`, `results/figures/` | The same tables and figures as files |
| `results/results.h5` | Every replication, which `panelboot.load("results")` opens |
| `study.yaml` | The study, with its defaults written out |
| `data/`, `code/` | The files that it reads and the authors' own functions, if it has any |
| `requirements.txt` | The versions of the libraries |

## Running it again

Install panelboot {version} from its source, with Python {python}. Then give these commands in this folder:

```sh
python -m pip install --requirement requirements.txt
{command}
```

Any files in `code/` are programs, so read them before you run them. The study took {hours:.3g} hours of processor time.
The tables in `rerun/tables/` should equal those in `results/tables/`, on any number of cores. Another type of processor
may change their last digits.

## Versions

{versions}
"""


def export(path: Path, archive: Path | None = None, study: Path | None = None) -> Path:
    """It only copies the text of the study's code, and never runs it."""
    folder = folder_of(path)
    archive = archive or Path(f"{folder.path.name}.zip")
    if archive.suffix != ".zip" or archive.exists():
        problem = "exists, and is never overwritten" if archive.exists() else "does not end in .zip"
        raise OptionError(f"{archive} {problem}. Choose another name with --out.")
    with opened(path) as results, tempfile.TemporaryDirectory() as scratch:
        if results.partial:
            raise OptionError(f"The study in {folder.path} is not finished. Run it to its end, and export it then.")
        inputs = {name: find_input(name, results, folder, study) for name in input_names(results.study)}
        places = _places(inputs)
        texts = _texts(results, places)
        draw(results, drawn := Folder(Path(scratch, "results")), folder)
        files = {places[name]: file for name, file in inputs.items()}
        files |= {own.relative_to(scratch).as_posix(): own for own in sorted(drawn.path.rglob("*")) if own.is_file()}
        with replacing(archive) as new, zipfile.ZipFile(new, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as out:
            for name, text in texts.items():
                out.writestr(f"{archive.stem}/{name}", text)
            for name, file in files.items():
                out.write(file, f"{archive.stem}/{name}")
        if lacking := listing(results.code.incomplete):
            warn([f"The notebook's {lacking} could not be written as code. Add it to code/notebook.py by hand."])
        if inputs and not results.inputs:
            warn(["These results hold no hashes of their data files, so the files were taken on trust."])
    return archive


def _places(inputs: dict[str, Path]) -> dict[str, str]:
    """In one folder, each under its own name if that is free."""
    places: dict[str, str] = {}
    for number, (name, file) in enumerate(inputs.items(), 1):
        is_taken = f"data/{file.name}".casefold() in map(str.casefold, places.values())
        places[name] = f"data/{number}-{file.name}" if is_taken else f"data/{file.name}"
    return places


def _texts(results: Results, places: dict[str, str]) -> dict[str, str]:
    versions, code = results.versions, results.code
    for name in (name for name in code.files if PurePosixPath("code", name).parts[0] != "code" or ".." in name):
        raise OptionError(f"The results name a file of code {name!r}, outside their archive. They have been edited.")
    flags = [
        word for file in dict.fromkeys(own["file"] for own in code.functions) for word in ("--code", f"code/{file}")
    ]
    readme = _README.format(
        title=" ".join(results.study["title"].split()),
        version=versions["panelboot"],
        python=versions["python"],
        command=shlex.join(["panelboot", "run", "study.yaml", *flags, "--out", "rerun"]),
        hours=results.file["timings"].attrs["kernels"] / 3600,
        versions="\n".join(f"- {name} {version}" for name, version in (versions | results.machine).items()),
    )
    pinned = (f"{name}=={version}\n" for name, version in versions.items() if name not in ("python", "panelboot"))
    study = yaml.safe_dump(
        with_inputs_at(results.study, places), sort_keys=False, allow_unicode=True, default_flow_style=None, width=120
    )
    texts = {"README.md": readme, "study.yaml": study, "requirements.txt": "".join(pinned)}
    return texts | {f"code/{name}": text for name, text in code.files.items()}
