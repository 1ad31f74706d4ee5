"""How the server listens, and its limits."""

from dataclasses import dataclass
from datetime import timedelta
from ipaddress import ip_address
from pathlib import Path

from labflow import limits
from labflow.errors import Refusal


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
            (self.host.strip(), "The host is empty. Give an address such as 127.0.0.1."),
            (0 <= self.port <= 65535, "The port must be from 0 to 65535."),
            (self.tls_cert or not self.tls_key, "A TLS key needs its certificate."),
            (1 <= self.idle_minutes <= 960, "The idle time must be from 1 to 960 minutes."),
            (1 <= self.upload_mb <= 500, "The upload limit must be from 1 to 500 MB."),
        ]
        if problems := [problem for holds, problem in rules if not holds]:
            raise Refusal("The server cannot start with these settings.", problems)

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
