# The Python files in there are a user's algorithms, which only their study can import.
collect_ignore_glob = ["files-*"]
