"""The problems that tvtool solves. They know no files and no terminal."""
