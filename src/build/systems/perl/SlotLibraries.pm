# MakeMaker drops each -lNAME whose library is not in the folders that Perl itself was built with.
package SlotLibraries;

use strict;
use warnings;
use ExtUtils::MakeMaker::Config;

$Config{libpth} = join ' ', ($ENV{LDFLAGS} // '') =~ /(?:^|\s)-L(\S+)/g, $Config{libpth};

1;
