"""How runs are kept on disk: claiming a folder, writing it, and going on after an interruption."""
