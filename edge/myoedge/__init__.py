"""The board's side: run a filter bundle on a stream of EMG."""
