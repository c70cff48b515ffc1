"""The exercises and the quiz of each lesson. They hold the answers: try the exercise first."""
