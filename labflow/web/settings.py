"""How the server listens, and its limits."""

from dataclasses import dataclass
from datetime import timedelta
from ipaddress import ip_address
from pathlib import Path

from labflow import limits
from labflow.errors import Refusal
from labflow.phrases import Phrase


@dataclass(frozen=True, slots=True)
class ServerSettings:
    """Port 0 takes any free port. `tls_key` may be left out if the certificate's file holds the key too."""

    host: str = "127.0.0.1"
    port: int = 8000
    tls_cert: Path | None = None
    tls_key: Path | None = None
    idle_minutes: int = 30
    upload_mb: int = limits.USUAL_UPLOAD // limits.MB

    def __post_init__(self) -> None:
        rules = [
            (self.host.strip(), "web.empty_host"),
            (0 <= self.port <= 65535, "web.bad_port"),
            (self.tls_cert or not self.tls_key, "web.key_without_certificate"),
            (1 <= self.idle_minutes <= 960, "web.bad_idle_time"),
            (1 <= self.upload_mb <= 500, "web.bad_upload_limit"),
        ]
        if problems := [Phrase(code) for holds, code in rules if not holds]:
            raise Refusal(Phrase("web.bad_settings"), problems)

    @property
    def idle(self) -> timedelta:
        return timedelta(minutes=self.idle_minutes)

    @property
    def exposed(self) -> bool:
        """Whether other machines can connect without TLS."""
        try:
            local = ip_address(self.host).is_loopback
        except ValueError:
            local = self.host == "localhost"
        return not local and not self.tls_cert
