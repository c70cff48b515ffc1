"""Copy a folder or a zip of hand-ins to a temporary folder, with the students' own zips opened."""

import contextlib
import re
import shutil
import zipfile
from itertools import takewhile
from pathlib import Path, PurePosixPath

MEGABYTE = 10**6
CLASS_LIMIT = 2000 * MEGABYTE  # unpacked, for a zip that the teacher names
STUDENT_LIMIT = 200 * MEGABYTE  # for each zip inside it, or inside a folder
MOST_FILES = 50_000  # in one zip
NOT_WORK = {"__MACOSX", "__pycache__", "_earlier", "venv"}  # and every hidden name
UTF_8_FLAG = 0x800


def unpack(source: Path, target: Path) -> dict[Path, str]:
    """Fill the new folder `target` from a folder, a zip or a notebook.

    A zip with notebooks inside `source` becomes a folder of the same name. Trouble with one file
    does not stop the others: the file becomes an empty folder, and the result maps it to the reason.
    """
    if source.is_dir():
        refused = _copy(source, target, above=[])
    elif source.suffix == ".ipynb" and source.is_file():
        target.mkdir(parents=True)
        shutil.copyfile(source, target / source.name)
        refused = {}
    elif zipfile.is_zipfile(source):
        try:
            refused = _unzip(source, target, CLASS_LIMIT)
        except ValueError as error:
            raise ValueError(f"{source} is refused: {error}. Nothing was graded.") from error
    else:
        raise ValueError(
            f"{source} is not a folder, a zip or a notebook. Name the hand-ins, or a copy of the course."
        )
    for path in sorted(target.rglob("*.[zZ][iI][pP]")):
        if path.is_file():
            refused |= _open_in_place(path)
    return refused


def _is_work(name: str) -> bool:
    # In Moodle, a student without a first name may have a full stop in its place.
    is_hidden = name.startswith("._" if "_assignsubmission_" in name else ".")
    return not is_hidden and name not in NOT_WORK


def _copy(source: Path, target: Path, above: list[Path]) -> dict[Path, str]:
    """Copy a folder. `above` holds the folders that it lies in, which a link may lead back to."""
    above = [*above, source.resolve()]
    target.mkdir(parents=True)
    refused: dict[Path, str] = {}
    for path in sorted(source.iterdir()):
        copy = target / path.name
        try:
            if not _is_work(path.name):
                continue
            if not path.is_dir():
                shutil.copyfile(path, copy)
            elif not any(folder.is_relative_to(path.resolve()) for folder in above):
                refused |= _copy(path, copy, above)
        except OSError as error:
            refused |= _refuse(copy, f"it cannot be read ({error.strerror or error})")
    return refused


def _open_in_place(path: Path) -> dict[Path, str]:
    packed = path.rename(path.with_name(".packed"))
    try:
        with _opened(packed) as archive:
            has_notebook = any(".ipynb" in name.lower() for name in archive.namelist())
        if not has_notebook:  # data that a notebook may read as they are
            packed.rename(path)
            return {}
        return _unzip(packed, path, STUDENT_LIMIT)
    except ValueError as error:
        return _refuse(path, str(error))
    finally:
        packed.unlink(missing_ok=True)


def _opened(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except Exception as error:  # a damaged file can raise almost anything
        raise ValueError("it is damaged, or no zip file") from error


def _unzip(path: Path, target: Path, limit: int) -> dict[Path, str]:
    """Unpack a zip, after checking all its entries. zipfile reads no more than an entry states."""
    with _opened(path) as archive:
        places = {entry: _place(entry) for entry in archive.infolist()}
        entries = [entry for entry in places if all(map(_is_work, places[entry].parts))]
        size = sum(entry.file_size for entry in entries)
        if size > limit or len(entries) > MOST_FILES:
            raise ValueError(
                f"it unpacks to {size / MEGABYTE:,.0f} MB in {len(entries):,} files, and the limits "
                f"are {limit / MEGABYTE:,.0f} MB and {MOST_FILES:,} files. If you trust it, unpack "
                "it yourself"
            )
        # "class.zip" often holds just the folder "class", and then stands for it.
        is_one_folder = all(places[entry].is_relative_to(target.stem) for entry in entries)
        target.mkdir(parents=True)
        refused: dict[Path, str] = {}
        for entry, place in places.items():
            parts = place.parts[1:] if is_one_folder else place.parts
            copy = target.joinpath(*takewhile(_is_work, parts))
            try:
                if all(map(_is_work, place.parts)):
                    _extract(archive, entry, copy)
                elif _is_work(place.parts[0]):  # a learner with only hidden files keeps a row
                    copy.mkdir(parents=True, exist_ok=True)
            except Exception as error:  # a password, a damaged entry, or an impossible name
                refused |= _refuse(copy, f"it cannot be unpacked ({type(error).__name__})")
        return refused


def _place(entry: zipfile.ZipInfo) -> PurePosixPath:
    """Where an entry goes, relative to the zip's folder."""
    name = entry.filename
    if not entry.flag_bits & UTF_8_FLAG:  # many programs write UTF-8 without saying so
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode("utf-8")
    name = name.replace("\\", "/")
    if re.match("([A-Za-z]:)?/", name) or ".." in name.split("/"):
        raise ValueError(f"its path {name!r} leads outside its folder")
    return PurePosixPath(name.replace(":", "_"))  # Windows would read "Q:A.txt" as a drive


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, copy: Path) -> None:
    """Write an entry as a folder or a plain file, never as a link."""
    if entry.filename.endswith(("/", "\\")):
        copy.mkdir(parents=True, exist_ok=True)
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    while copy.exists():  # a zip can hold one name twice
        copy = copy.with_stem(f"{copy.stem} copy")
    with archive.open(entry) as packed, copy.open("xb") as file:
        shutil.copyfileobj(packed, file)


def _refuse(path: Path, reason: str) -> dict[Path, str]:
    """Leave an empty folder in a file's place, so that its owner still gets a row."""
    with contextlib.suppress(OSError):
        if path.is_file():
            path.unlink()
        path.mkdir(parents=True, exist_ok=True)
    return {path: reason}
