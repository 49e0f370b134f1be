"""pandapower nets. Importing these modules does not import pandapower."""
