"""The statistics to be minimised. `choice.py` puts together the one that a job asks for."""
