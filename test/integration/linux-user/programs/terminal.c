#include "show.h"
#include <sys/ioctl.h>
#include <termios.h>

int main(void) {
  struct winsize size;
  struct termios settings;
  SHOW(isatty(0)), SHOW(isatty(1));
  SHOW(ioctl(1, TIOCGWINSZ, &size)), SHOW(size.ws_row), SHOW(size.ws_col);
  SHOW(tcgetattr(0, &settings)), SHOW(settings.c_lflag & (ICANON | ECHO | ISIG)), SHOW(settings.c_cc[VINTR]);
  settings.c_lflag &= ~(ICANON | ECHO);
  SHOW(tcsetattr(0, TCSANOW, &settings));
  SHOW(tcgetattr(0, &settings)), SHOW(settings.c_lflag & (ICANON | ECHO | ISIG));
  system("stty -a | grep -Eo -- '-?(icanon|echo|isig)\\>'");
  TEXT("press a key");
  SHOW(getchar());
}
