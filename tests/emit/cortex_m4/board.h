/* What the board runs once it has started. */
void experiment(void);

/* Sends the host a line with the number's bits in hexadecimal. */
void print(float value);
