"""The pages and the REST API. Each route parses its request, calls the workflow and renders the answer."""
