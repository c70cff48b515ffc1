# Publishes the course on GitHub Pages. docs/book.md says how a fork turns it on.
name: Site

on:
  workflow_dispatch:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: site

jobs:
  build:
    if: github.event_name == 'workflow_dispatch' || vars.PUBLISH_SITE == 'true'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python start.py setup --cpu
      - run: |
          # shellcheck disable=SC2086  # each flag is a word of its own
          .venv/bin/tailrisk export _site --jobs 4 --address "$ADDRESS" $SITE_FLAGS
        env:
          ADDRESS: ${{ github.server_url }}/${{ github.repository }}
          SITE_FLAGS: ${{ vars.SITE_FLAGS }}
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _site

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
