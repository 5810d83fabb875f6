"""DINOv2's weights, from a folder, the Hugging Face cache or the hub; always the same bytes."""

import hashlib
import io
import threading
import time
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.extras import require
from napari_dehaze.progress import Cancelled, Unavailable, report

REPOSITORY, FILE_NAME = "facebook/dinov2-small", "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
SIZE = 88_249_960
DOWNLOADING = f"downloading {REPOSITORY} ({SIZE // 10**6} MB), once"

_PURPOSE = "sky_finder='learned'"
_POLL_SECONDS = 0.1
# A download outlasts its caller by this long, since a moved slider cancels work and asks again.
_GRACE_SECONDS = 2.0

Weights = dict[str, np.ndarray]


def described() -> dict[str, str]:
    """What a run record says of the model."""
    return {"name": REPOSITORY, "revision": REVISION, "sha256": SHA256}


def needed(module: str) -> ModuleType:
    """One of the extra's modules, whose lack stops a whole batch."""
    try:
        return require(module, "learned", _PURPOSE)
    except DehazeError as error:
        raise Unavailable(str(error)) from error


@lru_cache(maxsize=1)
def load(folder: str = "auto") -> Weights:
    """The tensors by name. Only "auto" may download, and only if the cache lacks them."""
    safetensors = needed("safetensors.numpy")
    path = _from_hub() if folder == "auto" else Path(folder).expanduser()
    path = path if path.name == FILE_NAME else path / FILE_NAME
    if folder == "auto":
        remedy = f"Delete {path.resolve()}, and it will be downloaded again."
    else:
        remedy = (
            f"Put {FILE_NAME} of {REPOSITORY} in that folder, or set model_folder to 'auto' to "
            "download it."
        )
    try:
        with path.open("rb") as file:
            content = file.read(SIZE + 1)
    except OSError as error:
        raise Unavailable(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise Unavailable(f"{path} is damaged or another model: its checksum is wrong. {remedy}")
    return safetensors.load(content)


def _from_hub() -> Path:
    hub = needed("huggingface_hub")
    cached = hub.try_to_load_from_cache(REPOSITORY, FILE_NAME, revision=REVISION)
    return Path(cached) if isinstance(cached, str) else _Download.shared(hub).wait()


class _Download(threading.Thread):
    """In a thread of its own, so that Cancel answers at once even if the network does not."""

    _latest: "_Download | None" = None
    _starting = threading.Lock()

    def __init__(self, hub: ModuleType) -> None:
        super().__init__(name="dehaze-download", daemon=True)
        self._hub, self._wanted_at, self._received = hub, time.monotonic(), 0.0
        self._outcome: Path | Exception = Cancelled()

    @classmethod
    def shared(cls, hub: ModuleType) -> "_Download":
        with cls._starting:
            if cls._latest is None or not cls._latest.is_alive():
                cls._latest = cls(hub)
                cls._latest.start()
            return cls._latest

    def wait(self) -> Path:
        while self.is_alive():
            report(DOWNLOADING, self._received / SIZE)
            self._wanted_at = time.monotonic()
            self.join(_POLL_SECONDS)
        if isinstance(self._outcome, Cancelled):  # just before we came to wait for it
            return self.shared(self._hub).wait()
        if isinstance(self._outcome, Exception):
            cause = str(self._outcome.__cause__ or self._outcome).strip().partition("\n")[0]
            raise Unavailable(
                f"Cannot download {REPOSITORY}, which {_PURPOSE} needs ({cause}). Try again when "
                f"online; or fetch its {FILE_NAME} from Hugging Face on another machine, and give "
                "the folder that holds it as model_folder; or use sky_finder='auto'."
            ) from self._outcome
        return self._outcome

    def run(self) -> None:
        from tqdm import tqdm

        download = self

        class Bar(tqdm):
            def __init__(self, **options: Any) -> None:
                super().__init__(total=SIZE, initial=options.get("initial", 0), file=io.StringIO())

            def update(self, n: float | None = 1) -> None:
                super().update(n)
                download._received = min(self.n, SIZE)
                if time.monotonic() - download._wanted_at > _GRACE_SECONDS:
                    raise Cancelled

        try:
            fetch = self._hub.hf_hub_download
            self._outcome = Path(fetch(REPOSITORY, FILE_NAME, revision=REVISION, tqdm_class=Bar))
        except Exception as error:  # The hub's client raises its own, httpx's and the system's.
            self._outcome = error
