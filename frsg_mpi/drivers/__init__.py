"""What takes a case to its result: a march, a campaign of marches, or a study of several runs."""
