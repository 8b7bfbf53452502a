"""`digitasr serve`: a recogniser on a port, for the clients of Vosk and of OpenAI."""
