"""Files: jobs, profiles, tables, designs and the instruments' formats."""
