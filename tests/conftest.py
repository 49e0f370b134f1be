import os

os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
