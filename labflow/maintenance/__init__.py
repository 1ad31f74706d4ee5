"""Looking after a lab's database: backups, upgrades and checks."""
