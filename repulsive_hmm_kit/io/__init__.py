"""Files in and out: the readers of tracks, series and sound, and storage of posteriors."""
