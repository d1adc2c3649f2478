"""What the page holds for each kind of result. Each module has a template of its name, which extends `frame.html`."""
