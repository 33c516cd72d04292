# Makes what was installed under the folder given fit for a package. The other arguments are the folders of modules
# that Perl does not search by itself.
use strict;
use warnings;
use File::Find;
use File::Spec;

BEGIN { require(__FILE__ =~ s{[^/]*$}{BuildPlan.pm}r) }

my $plan = BuildPlan::load();
my ($root, @folders) = @ARGV;
my $bin = File::Spec->catdir($plan->{prefix}, 'bin');

# Finds the modules from the script's own place, so under any root. The match also untaints the path for `perl -T`.
my $relative = join ', ', map { "'" . File::Spec->abs2rel($_, $bin) =~ s/(['\\])/\\$1/gr . "'" } @folders;
my $search_path = !@folders ? '' : <<"END";
use Cwd (); use lib map { (Cwd::abs_path(__FILE__) =~ m{(.*/)}s)[0] . \$_ } $relative;
#line 2
END

sub make_runnable {
    my ($path) = @_;
    open my $in, '<:raw', $path or die "$path: $!\n";
    my $text = do { local $/; <$in> };
    $text =~ s{\A#![^\n]*?\bperl[\w.-]*(?=\s)([^\r\n]*)\r?\n}{#!$plan->{interpreter}$1\n$search_path} or return;
    open my $out, '>:raw', $path or die "$path: $!\n";
    print {$out} $text;
    close $out or die "$path: $!\n";
}

sub finish {
    return if -l;
    # These two record where and when the files were installed, which is the package's job.
    return unlink if m{/(\.packlist|perllocal\.pod)$};
    return if -d && $_ ne $root && rmdir;
    # Perl's installers make every file read-only, which would stop a @post-install block.
    chmod((stat)[2] & 07777 | 0200, $_);
    make_runnable($_) if -f && $File::Find::dir eq "$root$bin";
}

finddepth({ wanted => \&finish, no_chdir => 1 }, $root);
