"""Writes the dashboards as JSON into the folder that is named."""

import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

import apps
import etcd
import pki
import realm

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for dashboard in [realm.DASHBOARD, apps.DASHBOARD, pki.DASHBOARD, etcd.DASHBOARD]:
        (folder / f"{dashboard.uid}.json").write_text(JSONEncoder(sort_keys=True, indent=1).encode(dashboard) + "\n")
