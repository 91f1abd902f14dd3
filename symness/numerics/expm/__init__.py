"""Matrix exponentials and high powers in balls, with small entries as accurate as large ones."""
