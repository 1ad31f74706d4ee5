"""The services that connect a lab to its analysers and its LIMS: listeners, watched folders and senders."""
