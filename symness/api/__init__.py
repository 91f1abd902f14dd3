"""The public functions and classes, which `symness` itself exports."""
